import { Emitter } from "./emitter.js";
import { McpttError } from "./errors.js";

/**
 * `connecting` is the moment between the answer and the acknowledged Connect.
 * @typedef {"calling" | "ringing" | "incoming" | "connecting" | "connected" | "ended"} CallState
 * @typedef {"normal" | "emergency" | "imminent_peril"} Urgency
 * @typedef {"cannot_hear" | "cannot_talk"} KeyFault
 * @typedef {{latitude: number, longitude: number}} Position In degrees.
 *
 * @typedef {object} CallEnd
 * @property {"left" | "declined" | "released" | "cancelled" | "rejected" | "refused" | "unacknowledged" | "no_answer"
 *   | "preempted" | "forbidden" | "fault" | "link_lost"} reason
 * @property {number} [status] The SIP status of a rejection. With `cancelled`, 200 means that another device answered.
 * @property {string} [warning]
 * @property {number} [cause] The Reason Cause of the MCPC Disconnect, if it had one.
 *
 * @typedef {object} Talker
 * @property {string} [id] Absent when the floor server keeps it private.
 * @property {string} [alias] The functional alias.
 * @property {boolean} self This client holds the floor.
 *
 * @typedef {object} CallEvents
 * @property {Call} change Any of its properties changed.
 * @property {Call} connected
 * @property {Talker | undefined} talker Somebody began to talk, or the floor fell idle.
 * @property {CallEnd} ended
 */

/**
 * @typedef {object} CallHost
 * @property {(message: object) => Promise<unknown>} request
 * @property {() => void} updateTransmit
 */

/**
 * One call, from its announcement to its end. A call that is rejoined is a new Call.
 * @extends {Emitter<CallEvents>}
 */
export class Call extends Emitter {
  /** @type {CallState} */
  state = "connecting";
  /** @type {"prearranged" | "chat" | "private" | undefined} Absent when the network did not say. */
  kind;
  outgoing = false;
  /** @type {string | undefined} */
  group;
  /** @type {string | undefined} The temporary group that the call is in, when the network has patched `group`. */
  patch;
  /** Its group was made for this call. */
  adHoc = false;
  /** @type {string | undefined} The caller, or the called user of an outgoing private call. */
  peer;
  /** @type {string | undefined} The caller's functional alias. */
  alias;
  /** @type {string | undefined} The session identity. */
  session;
  /** @type {Urgency} */
  urgency = "normal";
  broadcast = false;
  /** Its speech is encrypted end to end, so nothing is heard. */
  protected = false;
  /** Its speech is protected as far as the gateway, which has the key. It is heard like any other. */
  decrypted = false;
  /** @type {KeyFault | undefined} What a decrypted call cannot do at present, for want of a key. */
  keyFault;
  /** @type {"clear" | "invalid" | undefined} With `cannot_hear`, what is wrong with the speech if no key is missing. */
  unheard;
  /** @type {Uint8Array | undefined} The I_MESSAGE that the gateway opened for an incoming private call. */
  keyMessage;
  /** @type {Position | undefined} */
  location;
  /** @type {string[]} */
  participants = [];
  /** @type {import("./wire/mcpc.js").Connect | undefined} The MCPC Connect, once it has come. */
  connect;
  /** A connected private call without floor control: the microphone goes to it unless it is `muted`. */
  fullDuplex = false;
  /** Starts true unless the user made or answered the call, so that no caller can open the microphone. */
  muted = true;
  /** @type {Talker | undefined} */
  talker;
  /** False while the floor server says that nobody may ask for the floor, as in a broadcast. */
  mayRequestFloor = true;
  /** @type {CallEnd | undefined} */
  end;
  /**
   * @internal
   * @type {((urgency: Urgency) => Promise<void>) | undefined} Makes a new call to the same group or user.
   */
  callAgain;
  #host;

  /**
   * @internal
   * @param {number} id
   * @param {number} line
   * @param {MediaStream} stream
   * @param {CallHost} host
   */
  constructor(id, line, stream, host) {
    super();
    /** The gateway's number for the call. Numbers start again on a new link. */
    this.id = id;
    this.line = line;
    /** The speech of the call's line. `Speaker` plays it. */
    this.stream = stream;
    this.#host = host;
  }

  /** Answers a call in state `incoming`. */
  async answer() {
    await this.#request({ type: "answer" });
    this.setMuted(false);
  }

  /** Declines a call in state `incoming`. */
  async decline() {
    await this.#request({ type: "decline" });
  }

  /** Leaves a group call, or hangs up or cancels a private one. It does nothing to a call that has ended. */
  async leave() {
    if (this.state !== "ended") await this.#request({ type: "leave" });
  }

  /**
   * Raises the call's urgency, or cancels it with "normal". Resolves when the controlling function has agreed.
   * If the server has lost the call, the urgency is raised in a new one.
   * @param {Urgency} urgency
   */
  async upgrade(urgency) {
    const request = this.#request({ type: "upgrade", urgency });
    try {
      await request;
    } catch (error) {
      if (urgency === "normal" || this.end?.reason !== "fault" || !this.callAgain) throw error;
      await this.callAgain(urgency);
    }
  }

  /**
   * Takes the microphone from a full-duplex call, or gives it back.
   * @param {boolean} muted
   */
  setMuted(muted) {
    this.update({ muted });
    this.#host.updateTransmit();
  }

  /**
   * Resolves once the call is connected, and rejects if it ends before that.
   * @returns {Promise<Call>}
   */
  async whenConnected() {
    if (this.state !== "connected" && !this.end) await Promise.race([this.once("connected"), this.once("ended")]);
    if (this.end) throw endError(this.end);
    return this;
  }

  /**
   * @internal
   * @param {Partial<Call>} changes
   */
  update(changes) {
    const { state, talker } = this;
    if (state === "ended") return;
    Object.assign(this, changes);
    if (this.talker !== talker) this.emit("talker", this.talker);
    if (this.state === "connected" && state !== "connected") this.emit("connected", this);
    this.emit("change", this);
    if (changes.end) this.emit("ended", changes.end);
  }

  /** @param {object} message */
  #request(message) {
    // On a new link the call's number may name another call.
    if (this.state === "ended") throw new McpttError("wrong_state", "the call has ended");
    return this.#host.request({ ...message, call: this.id });
  }
}

/**
 * The error of a call that ended before it was of any use.
 * @internal
 * @param {CallEnd} end
 */
export function endError(end) {
  if (end.reason === "link_lost") return new McpttError("not_connected", "the link to the gateway went down");
  const { status, warning } = end;
  if (end.reason === "fault") return new McpttError("unavailable", "a server failed", { status, warning });
  const why = [status, warning].filter(Boolean).join(" ") || end.reason.replace("_", " ");
  return new McpttError("rejected", `the call did not connect: ${why}`, { status, warning });
}
