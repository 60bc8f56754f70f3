/**
 * @import { Position } from "./call.js"
 * @import { McpttError } from "./errors.js"
 */

/**
 * The gateway's watch on one alert or urgent call. Its kind, group and user say which one.
 * @typedef {object} Emergency
 * @property {string} id
 * @property {"alert" | "emergency" | "imminent_peril"} kind
 * @property {string} user Who raised it.
 * @property {string} [alias]
 * @property {string} [group] Absent for a private call.
 * @property {string} [callee] Who was called, in a private emergency that this user is told of as a third party.
 * @property {Position} [location]
 * @property {number} since When it was raised, in milliseconds since 1970 by the gateway's clock.
 * @property {"active" | "ended" | "cancelled"} state `ended`: its call is over, but nobody has cancelled it.
 * @property {boolean} overdue No dispatcher acknowledged it in time.
 * @property {string[]} acknowledgedBy
 * @property {string} [cancelledBy] If the gateway knows.
 * @property {boolean} unsent The server has not taken the alert yet, so no radio has got it.
 * @property {boolean} answered The called radio has answered a private emergency, which then waits for no dispatcher.
 * @property {boolean} [unread] A request of the user could not be read. It may have been any emergency, or a cancellation.
 */

/** The gateway does not say when it forgets one. */
const MAX_KEPT = 1000;

/**
 * The emergencies that the present link has told of, and the acknowledgements that no gateway has confirmed yet.
 * @internal
 */
export class Emergencies {
  /** @type {Emergency[]} Those that are active, and those that wait for an acknowledgement. */
  open = [];
  /** @type {Set<string>} */
  #owed = new Set();
  /** @type {((message: object) => Promise<unknown>) | undefined} */
  #request;

  /** @param {(message: object) => Promise<unknown>} request */
  linkUp(request) {
    this.#request = request;
    for (const id of this.#owed) this.#send(id);
  }

  linkDown() {
    this.#request = undefined;
    this.open = [];
  }

  /** @param {any} message */
  note({ emergency: id, kind, user, alias, group, callee, location, since, state, ...message }) {
    /** @type {Emergency} */
    const emergency = {
      ...{ id, kind, user, alias, group, callee, location, state },
      since: Date.parse(since) || Date.now(),
      overdue: !!message.overdue,
      acknowledgedBy: message.acknowledged_by ?? [],
      cancelledBy: message.cancelled_by,
      unsent: !!message.unsent,
      answered: !!message.answered,
      ...(message.unread && { unread: true }),
    };
    const isOpen = state === "active" || (emergency.acknowledgedBy.length === 0 && !emergency.answered);
    this.open = [...this.open.filter((other) => other.id !== id), ...(isOpen ? [emergency] : [])].slice(-MAX_KEPT);
    return emergency;
  }

  /** @param {string} id */
  acknowledge(id) {
    if (this.#owed.has(id)) return;
    this.#owed.add(id);
    this.#send(id);
  }

  /** @param {string} id */
  #send(id) {
    this.#request?.({ type: "acknowledge", emergency: id }).then(
      () => this.#owed.delete(id),
      // An older gateway refuses the message, and would do so again.
      (/** @type {McpttError} */ { code }) => code === "bad_request" && this.#owed.delete(id),
    );
  }
}
