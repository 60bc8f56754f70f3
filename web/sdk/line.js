import { Call } from "./call.js";
import { FloorParticipant } from "./machines/participant.js";
import { ACCEPTED, SessionMachine } from "./machines/session.js";
import { Key } from "./ptt.js";
import { screen } from "./screening.js";
import { nameOf, PacketError } from "./wire/app.js";
import { decodeFloor, encodeFloor, FLOOR_CONTROL, Floor, Indicator } from "./wire/floor.js";
import { CALL_CONTROL, decodeCallControl, encodeCallControl } from "./wire/mcpc.js";

/**
 * @import { CallEnd } from "./call.js"
 * @import { ClientOptions } from "./client.js"
 * @import { Profile } from "./http.js"
 * @import { SessionEvent, Verdict } from "./machines/session.js"
 * @import { FloorMessage } from "./wire/floor.js"
 * @import { Connect } from "./wire/mcpc.js"
 */

/**
 * @typedef {object} LineHost
 * @property {() => Profile} profile
 * @property {Pick<ClientOptions, "refuse" | "onKeyMessage">} screening
 * @property {(packet: Uint8Array<ArrayBuffer>) => void} send
 * @property {(message: object) => Promise<unknown>} request
 * @property {() => void} updateTransmit
 * @property {() => Promise<number | undefined>} encodedMs
 * @property {(call: Call) => void} onCall
 */

const MAX_EARLY_FLOOR_MESSAGES = 16;

/** One pre-established session. The control channel says which call it carries, and its own channel runs that call. */
export class Line {
  /** @type {Call | undefined} */
  call;
  /** @type {Key} of the present call */
  key;
  #number;
  #stream;
  #host;
  #ssrc = crypto.getRandomValues(new Uint32Array(1))[0];
  #machine = new SessionMachine(this.#ssrc);
  /** @type {any} the latest `call` message */
  #details = {};
  /** @type {"awaited" | "screening" | "answered"} how far the present call's Connect has got */
  #connect = "answered";
  /** @type {FloorMessage[]} kept for the floor participant that the Connect will start (TS 24.380 §6.2.4.2.2) */
  #earlyFloor = [];
  /** @type {number | undefined} the Reason Cause of the present call's Disconnect */
  #cause;

  /**
   * @param {number} number
   * @param {MediaStream} stream
   * @param {LineHost} host
   */
  constructor(number, stream, host) {
    this.#number = number;
    this.#stream = stream;
    this.#host = host;
    this.key = this.#newKey();
  }

  /** @param {any} details a `call` message */
  announce(details) {
    const isNew = details.call !== this.#details.call;
    if (isNew && details.state === "ended" && this.call) return;
    if (isNew) this.end({ reason: "released" });
    if (isNew && details.outgoing) this.#step({ type: "originated" });
    // A call that the user has answered cannot be refused, but for its key, which is judged only with the Connect.
    const isAnswered = !isNew && this.#details.state === "incoming" && details.state === "connected";
    if (isAnswered && !details.protected && !details.key_message) this.#step({ type: "answered" });
    this.#details = details;
    if (isNew) this.#begin();
    else if (details.state !== "ended") this.call?.update(this.#describe());
    if (details.state === "ended") this.end(details.end ?? { reason: "released" });
  }

  /** @param {CallEnd} end */
  end(end) {
    const { call } = this;
    if (!call) return;
    if (this.#cause !== undefined) end = { ...end, cause: this.#cause };
    this.call = this.#cause = undefined;
    this.#connect = "answered";
    this.#earlyFloor = [];
    this.#step({ type: "left" });
    this.key.stop();
    call.update({ state: "ended", end, talker: undefined, fullDuplex: false });
  }

  /**
   * Whether a packet is a Connect that must wait: for its call's announcement, or for the verdict on the one before.
   * @param {Uint8Array} packet
   */
  isEarly(packet) {
    const message = nameOf(packet) === CALL_CONTROL ? tolerate(decodeCallControl, packet) : undefined;
    if (message?.type !== "connect") return false;
    if (this.#details.state !== "connected" || this.#connect === "screening") return true;
    const isRepeat = this.#machine.state === "in_use" && message.session.uri === this.call?.connect?.session.uri;
    return this.#connect === "answered" && !isRepeat;
  }

  /** @param {Uint8Array} packet */
  receive(packet) {
    if (nameOf(packet) === FLOOR_CONTROL) return this.#receiveFloor(tolerate(decodeFloor, packet));
    const message = tolerate(decodeCallControl, packet);
    if (message?.type === "connect") this.#receiveConnect(message);
    if (message?.type !== "disconnect") return;
    if (this.#connect === "screening") this.#connect = "answered";
    if (message.session.uri === this.call?.session) this.#cause = message.cause;
    this.#step({ type: "disconnect_received", disconnect: message });
  }

  #begin() {
    const call = new Call(this.#details.call, this.#number, this.#stream, this.#host);
    this.call = call;
    this.key = this.#newKey();
    this.#connect = "awaited";
    call.update({ ...this.#describe(), muted: !this.#details.outgoing });
    // If the call has gone meanwhile, there is nothing left to refuse.
    if (this.#ringsInVain) this.#host.request({ type: "decline", call: call.id, no_key: true }).catch(() => {});
    this.#host.onCall(call);
  }

  /** The call waits for an answer, and would then be refused, since nobody here takes its key. */
  get #ringsInVain() {
    const { state, kind, protected: isSealed } = this.#details;
    return state === "incoming" && kind === "private" && !!isSealed && !this.#host.screening.onKeyMessage;
  }

  #newKey() {
    return new Key({
      user: this.#host.profile().user,
      send: (message) => this.#host.send(encodeFloor({ ...message, indicator: this.#indicatorFor(message) })),
      isSealed: () => !!this.call?.protected,
      show: (changes) => this.call?.update(changes),
      updateTransmit: this.#host.updateTransmit,
      encodedMs: this.#host.encodedMs,
    });
  }

  /** @returns {Partial<Call>} */
  #describe() {
    const { state, kind, group, patch, peer, alias, session, location, ...rest } = this.#details;
    const isBetween = state === "ended" || (state === "connected" && !this.call?.connect) || this.#ringsInVain;
    return {
      state: isBetween ? "connecting" : state,
      kind: kind || undefined,
      outgoing: !!rest.outgoing,
      group,
      patch,
      adHoc: !!rest.ad_hoc,
      peer,
      alias,
      session,
      location,
      urgency: rest.urgency || "normal",
      broadcast: !!rest.broadcast,
      protected: !!rest.protected,
      decrypted: !!rest.decrypted,
      keyFault: rest.key_fault || undefined,
      unheard: rest.unheard || undefined,
      keyMessage: this.call?.keyMessage ?? fromBase64(rest.key_message),
      participants: rest.participants ?? [],
    };
  }

  /** @param {FloorMessage | undefined} message */
  #receiveFloor(message) {
    if (!message) return;
    if (this.#connect === "answered") this.key.receive(message);
    else this.#earlyFloor = [...this.#earlyFloor, message].slice(-MAX_EARLY_FLOOR_MESSAGES);
  }

  /** @param {Connect} connect */
  #receiveConnect(connect) {
    const { call } = this;
    if (!call || this.#connect === "screening") return;
    if (this.#machine.state === "in_use") return this.#answer(connect, ACCEPTED);
    // A repeat for a call that is refused or disconnected must not start it again.
    if (this.#connect === "answered") return;
    this.#connect = "screening";
    const answer = (/** @type {Verdict} */ verdict) => {
      if (this.call === call && this.#connect === "screening") this.#answer(connect, verdict);
    };
    const verdict = screen(connect, call, this.#host.screening);
    if (verdict instanceof Promise) verdict.then(answer);
    else answer(verdict);
  }

  /**
   * @param {Connect} connect
   * @param {Verdict} verdict
   */
  #answer(connect, verdict) {
    this.#connect = "answered";
    this.#step({ type: "connect_received", connect, verdict });
    for (const message of this.#earlyFloor.splice(0)) this.key.receive(message);
  }

  /** @param {SessionEvent} event */
  #step(event) {
    for (const effect of this.#machine.step(event)) {
      if (effect.type === "send") this.#host.send(encodeCallControl(effect.message));
      else if (effect.type === "connected") this.#connected(effect.connect, effect.sendUserId);
      // The Call itself ends with the control message, which has the reason.
      else this.key.stop();
    }
  }

  /**
   * @param {Connect} connect
   * @param {boolean} sendUserId
   */
  #connected(connect, sendUserId) {
    const { user, rights } = this.#host.profile();
    const floor = connect.streams?.control === 0 ? undefined : this.#details.floor;
    const participant =
      floor &&
      new FloorParticipant({
        ssrc: this.#ssrc,
        userId: user.id,
        sendUserId,
        priority: rights.priority,
        overridePriority: rights.overridePriority ?? 0,
        maxPriority: floor.priority ?? 0,
        queueing: !!floor.queueing,
      });
    this.key.start(participant, floor);
    this.call?.update({ state: "connected", connect, fullDuplex: !floor && this.call.kind === "private" });
    this.#host.updateTransmit();
  }

  /**
   * The Floor Indicator that marks a request or a release in a call that is not a normal one.
   * @param {FloorMessage} message
   */
  #indicatorFor({ type }) {
    if (!this.call || (type !== Floor.request && type !== Floor.release)) return undefined;
    const urgency = { normal: 0, emergency: Indicator.emergency, imminent_peril: Indicator.imminentPeril };
    return urgency[this.call.urgency] | (this.call.broadcast ? Indicator.broadcast : 0) || undefined;
  }
}

/**
 * A packet that is malformed or of an unknown kind is ignored (TS 24.380 §8.1.4).
 * @template Message
 * @param {(packet: Uint8Array) => Message} decode
 * @param {Uint8Array} packet
 */
function tolerate(decode, packet) {
  try {
    return decode(packet);
  } catch (error) {
    if (error instanceof PacketError) return undefined;
    throw error;
  }
}

/** @param {string | undefined} text */
function fromBase64(text) {
  return text ? Uint8Array.from(atob(text), (character) => character.charCodeAt(0)) : undefined;
}
