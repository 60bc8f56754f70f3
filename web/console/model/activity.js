import { faultOf, keyEndWords } from "./key-words.js";
import { endWords } from "./words.js";

/**
 * @import { Call } from "../../sdk/index.js"
 * @import { Clip } from "../audio/clip.js"
 * @import { Recording } from "../audio/recorder.js"
 * @import { Names } from "./names.js"
 */

/**
 * @typedef {object} Entry
 * @property {"heard" | "said" | "private" | "urgent" | "note"} kind
 * @property {string} who
 * @property {string} where
 * @property {string} [group]
 * @property {number} at
 * @property {number} [ms] How long it lasted, once it is over.
 * @property {boolean} [running]
 * @property {Clip} [clip]
 *
 * A text that names a user is a function, since the name may be learnt a moment later. An entry keeps that function
 * and the scope that it was made in, so none is made beside a call or a recording.
 * @typedef {string | (() => string)} Wording
 */

/** @param {Wording} wording */
export const spell = (wording) => (typeof wording === "function" ? wording() : wording);

/**
 * @param {string} start
 * @param {Wording} rest
 */
const prefixed = (start, rest) => () => start + spell(rest);

const NO_SUCH_CALL = "137 ";
const MAX_ENTRIES = 300;
/** About 17 minutes of speech. */
const MAX_SPEECH_BYTES = 32 << 20;

/** The log of who talked where, with what they said. The oldest speech, then the oldest entries, give way. */
export class Activity {
  /** @type {Entry[]} Newest first. */
  entries = [];
  #names;
  /** @type {WeakMap<Call, Entry>} */
  #latest = new WeakMap();
  /** @type {WeakMap<Entry, () => Pick<Entry, "who" | "where">>} */
  #words = new WeakMap();

  /** @param {() => Names} names */
  constructor(names) {
    this.#names = names;
  }

  /** @param {Omit<Entry, "at" | "who" | "where"> & {who: Wording, where: Wording}} details */
  add({ who, where, ...details }) {
    const words = () => ({ who: spell(who), where: spell(where) });
    /** @type {Entry} */
    const entry = { ...details, ...words(), at: Date.now() };
    this.#words.set(entry, words);
    this.entries = [entry, ...this.entries.slice(0, MAX_ENTRIES - 1)];
    this.#trimSpeech();
    return entry;
  }

  /** Follows the news of a name. */
  reword() {
    for (const entry of this.entries) Object.assign(entry, this.#words.get(entry)?.());
  }

  /**
   * The call's present or last transmission.
   * @param {Call} call
   */
  latestOf(call) {
    return this.#latest.get(call);
  }

  /**
   * Logs a call's transmissions, and the fate of a private call.
   * @param {Call} call
   * @param {(own: boolean) => Recording | undefined} record
   */
  follow(call, record) {
    let finish = () => {};
    /** @type {string | undefined} A floor server may repeat who talks. */
    let talking;
    call.on("talker", (talker) => {
      const identity = talker && `${talker.self} ${talker.id}`;
      if (identity === talking) return;
      talking = identity;
      finish();
      if (!talker) return;
      finish = this.#begin(call, talker.self ? "said" : "heard", this.#talker(talker), record(talker.self));
    });
    call.on("connected", () => {
      if (call.fullDuplex) finish = this.#begin(call, "private", this.#peer(call), record(false));
    });
    call.on("ended", (end) => {
      finish();
      const { group } = call;
      const isRoutine = ["left", "released", "link_lost"].includes(end.reason) && !keyEndWords(end);
      // The SDK tries to rejoin a call that it has lost, and calls the group if that call is over.
      const wasOver = !!end.warning?.startsWith(NO_SUCH_CALL);
      if (group ? isRoutine || wasOver : isRoutine && this.#latest.has(call)) return;
      const who = group ? this.#names().of(group) : this.#peer(call);
      this.add({ kind: group ? "note" : "private", who, where: endWords(end) });
    });
  }

  /**
   * Logs each time that a call begins to lack a key.
   * @param {Call} call
   * @param {() => void} onFault
   */
  followKeyFaults(call, onFault) {
    /** @type {ReturnType<typeof faultOf>} */
    let known;
    const note = () => {
      const fault = faultOf(call);
      if (fault === known) return;
      known = fault;
      if (!fault) return;
      const name = call.group ? this.#names().of(call.group) : this.#peer(call);
      this.add({ kind: "note", who: prefixed(`${fault.effect}: `, name), where: fault.why });
      onFault();
    };
    call.on("change", note);
    note();
  }

  /** @param {NonNullable<Call["talker"]>} talker */
  #talker(talker) {
    return () => this.#names().talker(talker);
  }

  /** @param {Call} call */
  #peer({ peer, alias }) {
    return () => this.#names().person(peer, alias);
  }

  /**
   * @param {Call} call
   * @param {Entry["kind"]} kind
   * @param {Wording} who
   * @param {Recording | undefined} recording
   * @returns {() => void} Ends the entry.
   */
  #begin(call, kind, who, recording) {
    const { group } = call;
    const privately = kind === "said" ? prefixed("Private call, ", this.#peer(call)) : "Private call";
    const where = group ? this.#names().of(group) : privately;
    const entry = this.add({ kind, who, where, group, running: true, clip: recording?.clip });
    this.#latest.set(call, entry);
    return () => {
      if (!entry.running) return;
      Object.assign(entry, { running: false, ms: Date.now() - entry.at });
      recording?.stop();
      this.#trimSpeech();
    };
  }

  #trimSpeech() {
    let bytes = 0;
    for (const entry of this.entries) {
      bytes += entry.clip?.bytes ?? 0;
      if (bytes > MAX_SPEECH_BYTES && !entry.running) entry.clip = undefined;
    }
  }
}
