import { after } from "./timers.js";

/**
 * @import { Call } from "./call.js"
 * @import { McpttError } from "./errors.js"
 */

/**
 * A group call to return to. It is plain JSON.
 * @typedef {object} SavedCall
 * @property {string} group
 * @property {"prearranged" | "chat"} kind
 * @property {string} [session]
 */

/**
 * @typedef {SavedCall & {redialUntil: number, failures: number, cancel: () => void}} Entry
 */

/** After this long a call would have ended anyway (T4), and calling the group again would only disturb it. */
const REDIAL_WINDOW_MS = 30_000;
const REDIAL_JITTER_MS = 400;
const RETRY_MS = 250;
const MAX_RETRY_MS = 4000;
const MAX_FAILURES = 10;
const NOT_FOUND = 404;
/** With this warning the network tells the gateway of the group's patch, in which the next try is made. */
const REGROUPED = "148 ";
const NOTICE_MS = 500;
/**
 * `wrong_state`: the gateway is giving this link the group's call by itself, and that may yet fail.
 * `no_key`: a gateway that the user has just come to may still be fetching the user's keys.
 */
const PASSING_CODES = ["unavailable", "not_connected", "limit", "no_line", "wrong_state", "no_key"];
const PASSING_STATUSES = [408, 480, 486, 491, 500, 503, 504];

/**
 * Brings a client back into the group calls that it lost through no wish of the user's or the group's.
 * @internal
 */
export class Rejoiner {
  /** @type {Map<string, Entry>} by group */
  #entries = new Map();
  #online = false;
  #place;

  /**
   * @param {(request: object) => Promise<unknown>} place Makes a call and resolves when it is connected.
   * @param {unknown} saved What an earlier page saved. It has been in storage, so it may be anything.
   */
  constructor(place, saved) {
    this.#place = place;
    for (const call of Array.isArray(saved) ? saved : []) {
      if (typeof call?.group === "string") this.#add(call, 0);
    }
  }

  /** @returns {SavedCall[]} */
  get pending() {
    return [...this.#entries.values()].map(saveCall);
  }

  /** @param {Call} call A connected group call that a fault or the loss of the link ended. */
  lost(call) {
    // Only its originator could make a broadcast again.
    this.#add(saveCall(call), call.broadcast ? 0 : Date.now() + REDIAL_WINDOW_MS);
  }

  /**
   * Takes the client into a group's call after a patch has begun or ended.
   * @param {SavedCall} call
   * @param {boolean} mayStart Whether to start a prearranged call if there is none to join.
   */
  move(call, mayStart) {
    this.#add(call, mayStart ? Date.now() + REDIAL_WINDOW_MS : 0);
  }

  /** @param {string} group The client is in its call again, or the user has left it. */
  forget(group) {
    this.#entries.get(group)?.cancel();
    this.#entries.delete(group);
  }

  /** @param {boolean} online */
  setOnline(online) {
    this.#online = online;
    for (const entry of this.#entries.values()) {
      entry.failures = 0;
      this.#schedule(entry, 0);
    }
  }

  /**
   * @param {SavedCall} call
   * @param {number} redialUntil
   */
  #add(call, redialUntil) {
    this.forget(call.group);
    const entry = { ...saveCall(call), redialUntil, failures: 0, cancel: () => {} };
    this.#entries.set(call.group, entry);
    this.#schedule(entry, Math.random() * RETRY_MS);
  }

  /**
   * @param {Entry} entry
   * @param {number} ms
   */
  #schedule(entry, ms) {
    entry.cancel();
    if (this.#online) entry.cancel = after(ms, () => this.#attempt(entry));
  }

  /** @param {Entry} entry */
  #attempt(entry) {
    const { group, kind, session } = entry;
    // Joining a chat group calls nobody, so it is never too late for that.
    if (!session && kind !== "chat" && Date.now() > entry.redialUntil) return this.forget(group);
    const isCurrent = () => this.#entries.get(group) === entry;
    this.#place({ kind, target: group, session }).then(
      () => isCurrent() && this.forget(group),
      (error) => isCurrent() && this.#failed(entry, error),
    );
  }

  /**
   * @param {Entry} entry
   * @param {McpttError} error
   */
  #failed(entry, { code, status = 0, warning }) {
    if (entry.session && status === NOT_FOUND) {
      entry.session = undefined;
      // Every member is doing the same. With jitter, the first one's call reaches the others before they make theirs.
      this.#schedule(entry, Math.random() * REDIAL_JITTER_MS);
    } else if (warning?.startsWith(REGROUPED) && entry.failures++ === 0) {
      this.#schedule(entry, NOTICE_MS);
    } else if ((PASSING_CODES.includes(code) || PASSING_STATUSES.includes(status)) && entry.failures < MAX_FAILURES) {
      const ceiling = Math.min(RETRY_MS * 1.5 ** entry.failures++, MAX_RETRY_MS);
      this.#schedule(entry, ceiling * (0.5 + Math.random() / 2));
    } else {
      this.forget(entry.group);
    }
  }
}

/**
 * @internal
 * @param {{group?: string, kind?: string, session?: string}} call
 * @returns {SavedCall}
 */
export function saveCall({ group = "", kind, session }) {
  return { group, kind: kind === "chat" ? "chat" : "prearranged", session };
}
