import { McpttError } from "./errors.js";
import { Line } from "./line.js";
import { Talk } from "./talk.js";

/**
 * @import { Call, CallEnd } from "./call.js"
 * @import { ClientOptions, Patch, TalkOptions } from "./client.js"
 * @import { Profile } from "./http.js"
 * @import { Link } from "./link/link.js"
 * @import { Microphone } from "./microphone.js"
 * @import { TalkTarget } from "./talk.js"
 */

/**
 * @typedef {object} SwitchboardOptions
 * @property {Microphone} microphone
 * @property {Pick<ClientOptions, "refuse" | "onKeyMessage">} screening
 * @property {(call: Call) => void} onCall
 * @property {(message: any) => void} onNotice Gets the control messages that are about no call.
 */

/** The lines of one link: which calls they carry, and which of them the microphone goes to. */
export class Switchboard {
  link;
  profile;
  /** @type {Patch[]} */
  patches = [];
  #options;
  /** @type {Line[]} */
  #lines;
  /** @type {Call | undefined} the latest, which may have ended before the reply that names it */
  #newest;
  /** @type {Talk | undefined} */
  #talk;
  #talkSurvivesBlur = false;
  #transmitting = "";

  /**
   * @param {Link} link
   * @param {Profile} profile
   * @param {SwitchboardOptions} options
   */
  constructor(link, profile, options) {
    this.link = link;
    this.profile = profile;
    this.#options = options;
    this.#lines = link.peer.streams.map(
      (stream, index) =>
        new Line(index + 1, stream, {
          profile: () => this.profile,
          screening: options.screening,
          send: (packet) => link.peer.send(index + 1, packet),
          request: (message) => link.request(message),
          updateTransmit: () => this.#updateTransmit(),
          encodedMs: () => link.peer.encodedMs(),
          onCall: (call) => this.#added(call),
        }),
    );
  }

  get calls() {
    return this.#lines.flatMap((line) => line.call ?? []);
  }

  /** Moving to another link would cut nothing that a rejoin does not bring back. */
  get canMove() {
    return !this.#talk && this.#transmitting === "" && this.calls.every((call) => call.group);
  }

  /** @param {any} message */
  control(message) {
    if (message.type === "patch") this.#notePatch(message);
    if (message.type === "call") this.#lines[message.line - 1]?.announce(message);
    else this.#options.onNotice(message);
  }

  /**
   * @param {number} line
   * @param {Uint8Array} packet
   */
  packet(line, packet) {
    this.#lines[line - 1].receive(packet);
  }

  /**
   * @param {number} line
   * @param {Uint8Array} packet
   */
  isEarly(line, packet) {
    return this.#lines[line - 1].isEarly(packet);
  }

  /**
   * @param {Record<string, any>} request the members of a `call` message
   * @returns {Promise<Call>}
   */
  async place({ urgency, ...request }) {
    const reply = await this.link.request({ type: "call", ...request, ...(urgency !== "normal" && { urgency }) });
    const call = [...this.calls, this.#newest].find((candidate) => candidate?.id === reply.call);
    if (!call) throw new McpttError("unknown_call", "the call ended as it began");
    return call;
  }

  /**
   * @param {string} group
   * @param {object} members further members of the `call` message
   */
  callGroup(group, members) {
    const kind = this.profile.groups.find(({ id }) => id === group)?.type ?? "prearranged";
    return this.place({ kind, target: group, ...members });
  }

  /**
   * @param {(Call | string)[]} targets
   * @param {TalkOptions} options
   */
  talk(targets, { override = false, urgency, keepOnBlur = false }) {
    if (override && !this.profile.rights.overridePriority) {
      throw new McpttError("forbidden", "this user may not override a talker");
    }
    this.#talk?.finish("replaced");
    const talk = new Talk(this.#distinct(targets), { override, onEnd: () => this.#talkEnded() });
    this.#talk = talk;
    this.#talkSurvivesBlur = keepOnBlur;
    for (const target of talk.targets) this.#serve(talk, target, urgency);
    this.#updateTransmit();
    return talk;
  }

  /** A page without the focus would never see the key come up. */
  blur() {
    if (!this.#talkSurvivesBlur) this.#talk?.finish("blur");
  }

  /** @param {CallEnd["reason"]} reason */
  close(reason) {
    this.#talk?.finish(reason === "link_lost" ? "link_lost" : "released");
    for (const line of this.#lines) line.end({ reason });
  }

  /**
   * @param {Talk} talk
   * @param {TalkTarget} target
   * @param {TalkOptions["urgency"]} urgency
   */
  #serve(talk, target, urgency) {
    const { call, group } = target;
    const present = call ?? this.#callIn(group ?? "");
    const line = this.#lines.find((l) => l.call && l.call === present);
    if (line?.call) return talk.bind(target, line.call, line.key);
    if (call || !group) return talk.fail(target, new McpttError("wrong_state", "the call has ended"));
    const implicit = !this.profile.rights.receiveOnly;
    // The target is bound when a call of the group is announced, which is before the reply. If that was another's
    // call, ours may be refused while the key is down in theirs, and must not show as denied.
    this.callGroup(group, { urgency, implicit_floor: implicit }).catch((error) => {
      if (!target.call) talk.fail(target, error);
    });
  }

  /**
   * One target for each group, patch or private call, however often it is named.
   * @param {(Call | string)[]} targets
   */
  #distinct(targets) {
    /** @type {Map<Call | string, {group?: string, call?: Call}>} */
    const byAim = new Map();
    for (const target of targets) {
      if (typeof target !== "string") byAim.set(target, { group: target.group, call: target });
      else {
        const aim = this.#callIn(target) ?? this.#patchOf(target) ?? target;
        if (!byAim.has(aim)) byAim.set(aim, { group: target });
      }
    }
    return [...byAim.values()];
  }

  /**
   * The call in which a group is heard: its own, or that of its patch.
   * @param {string} group
   */
  #callIn(group) {
    const { calls } = this;
    const patch = this.#patchOf(group);
    return calls.find((call) => call.group === group) ?? calls.find((call) => patch && call.patch === patch);
  }

  /** @param {string} group One of the user's, or a temporary one. */
  #patchOf(group) {
    return this.patches.find(({ id, groups }) => id === group || groups.includes(group))?.id;
  }

  /** @param {{patch: string, groups?: string[], active: boolean}} message */
  #notePatch({ patch: id, groups = [], active }) {
    this.patches = this.patches.filter((other) => other.id !== id).concat(active ? { id, groups } : []);
  }

  #talkEnded() {
    this.#talk = undefined;
    this.#updateTransmit();
  }

  /** @param {Call} call */
  #added(call) {
    this.#newest = call;
    call.on("ended", (end) => this.#talk?.callEnded(call, end));
    const waiting = this.#talk?.targets.find(
      (t) => !t.call && t.state === "requesting" && t.group && this.#callIn(t.group) === call,
    );
    if (waiting) this.#talk?.bind(waiting, call, this.#lines[call.line - 1].key);
    this.#options.onCall(call);
  }

  #updateTransmit() {
    const keyed = this.#lines.flatMap((line) => (line.key.needsMicrophone && line.call) || []);
    // What is said with the key down is not for the other party of a full-duplex call, granted or not.
    const open = this.#talk || keyed.length > 0 ? keyed : this.calls.filter((call) => call.fullDuplex && !call.muted);
    const calls = open.map((call) => call.id);
    if (String(calls) === this.#transmitting) return;
    this.#transmitting = String(calls);
    this.link.send({ type: "transmit", calls });
    this.#options.microphone.gate(calls.length > 0);
  }
}
