/** @import { Alert, Call, Position, Urgency } from "../../sdk/index.js" */

/**
 * @typedef {object} Report
 * @property {"emergency" | "imminent_peril" | "alert"} type
 * @property {string} [group]
 * @property {string} [user]
 * @property {string} [alias]
 * @property {string} [organisation]
 * @property {Position} [location]
 * @property {Call} [call] While this console is in it.
 * @property {string} [session] Of its latest call.
 *
 * `unconfirmed`: the console is out of the call, and may not hear of its end. `uncancelled`: the call is over, or the
 * network no longer repeats the alert, but nobody was heard to cancel it.
 * @typedef {Report & {key: string | Call, since: number, own: boolean, acknowledged: boolean,
 *   state: "standing" | "unconfirmed" | "uncancelled" | "over"}} Incident
 */

const MAX_INCIDENTS = 300;

/**
 * The emergencies that the dispatcher must know of. One leaves the list only when it is acknowledged, and either known
 * to be over or cleared by the dispatcher.
 */
export class Incidents {
  /** @type {Map<Incident["key"], Incident>} */
  #byKey = new Map();
  /** @type {Set<string>} */
  #beingRaisedHere = new Set();
  #self;
  #onRaised;

  /**
   * @param {string} self This dispatcher's ID.
   * @param {(incident: Incident) => void} onRaised
   */
  constructor(self, onRaised) {
    this.#self = self;
    this.#onRaised = onRaised;
  }

  /** Oldest first, so that a new one moves no button from under the pointer. */
  get list() {
    return [...this.#byKey.values()];
  }

  get unacknowledged() {
    return this.list.filter((incident) => !incident.acknowledged);
  }

  /**
   * The most urgent one that is not over.
   * @param {string} group
   */
  inGroup(group) {
    const open = this.list.filter((incident) => incident.group === group && incident.state !== "over");
    return open.find(({ type }) => type === "emergency") ?? open.find(({ type }) => type === "alert") ?? open.at(0);
  }

  /**
   * Runs a request of this dispatcher's, whose result needs no alarm.
   * @param {string} target A group, or the other user of a private call.
   * @param {() => Promise<unknown>} request
   */
  async raiseHere(target, request) {
    this.#beingRaisedHere.add(target);
    await request().finally(() => this.#beingRaisedHere.delete(target));
  }

  /** @param {Call} call */
  noteCall(call) {
    const { group, peer, alias, location, session, urgency, end } = call;
    // Two private callers may both be anonymous.
    const key = group ? groupKey(group) : call;
    // When its patch ends, a call moves from under the user's group.
    const moved = this.list.find((incident) => incident.call === call && incident.key !== key);
    if (moved) {
      this.#byKey.delete(moved.key);
      this.#byKey.set(key, Object.assign(moved, { key, group }));
    }
    const known = this.#byKey.get(key);
    if (end) {
      if (known?.call === call) this.#settle(known, stateAfter(call, known.own));
    } else if (urgency !== "normal") {
      this.#raise(key, { type: urgency, group, user: peer, alias, location, call, session }, this.#isRaisedHere(call));
    } else if (known && known.state !== "over" && call.state === "connected") {
      // That a later call is a normal one proves nothing: it may be this console's own, made again after a fault.
      this.#settle(known, known.call === call || known.session === session ? "over" : "uncancelled");
    }
  }

  /** @param {{group: string, urgency: Urgency, user?: string}} notice */
  noteUrgency({ group, urgency, user }) {
    const known = this.#byKey.get(groupKey(group));
    if (urgency !== "normal") this.#raise(groupKey(group), { type: urgency, group, user }, false);
    else if (known) this.#settle(known, "over");
  }

  /** @param {Alert} alert */
  noteAlert({ active, lapsed, ...alert }) {
    const key = `alert ${alert.user} ${alert.group}`;
    const known = this.#byKey.get(key);
    if (active) this.#raise(key, { type: "alert", ...alert }, alert.user === this.#self);
    else if (known) this.#settle(known, lapsed ? "uncancelled" : "over");
  }

  /** @param {Incident} incident */
  acknowledge(incident) {
    incident.acknowledged = true;
    if (incident.state === "over") this.clear(incident);
  }

  /** @param {Incident} incident */
  clear(incident) {
    if (incident.acknowledged) this.#byKey.delete(incident.key);
  }

  /** @param {Call} call Somebody else's emergency may cross this dispatcher's. */
  #isRaisedHere({ group, peer, outgoing, state }) {
    const isOurs = group ? !peer || peer === this.#self : outgoing || state === "connected";
    return isOurs && this.#beingRaisedHere.has(group ?? peer ?? "");
  }

  /**
   * @param {Incident["key"]} key
   * @param {Report} report
   * @param {boolean} own
   */
  #raise(key, report, own) {
    const known = this.#byKey.get(key);
    const isWorse = known?.type === "imminent_peril" && report.type === "emergency";
    // A group call that was made or rejoined here names nobody, until somebody else raises an emergency in it.
    const isAnother = report.user && report.user !== known?.user && report.user !== this.#self;
    if (known && known.state !== "over" && !isWorse && !isAnother && continues(known, report)) {
      const news = Object.entries(report).filter(([, value]) => value !== undefined);
      Object.assign(known, Object.fromEntries(news), { state: "standing" });
      return;
    }
    const acknowledged = own && known?.acknowledged !== false;
    /** @type {Incident} */
    const incident = { ...report, key, since: Date.now(), own, acknowledged, state: "standing" };
    this.#byKey.set(key, incident);
    if (this.#byKey.size > MAX_INCIDENTS) {
      const { list } = this;
      this.#byKey.delete((list.find((old) => old.acknowledged || old.state === "over") ?? list[0]).key);
    }
    this.#onRaised(incident);
  }

  /**
   * @param {Incident} incident
   * @param {Incident["state"]} state
   */
  #settle(incident, state) {
    Object.assign(incident, { state, call: undefined });
    if (state === "over") this.clear(incident);
  }
}

/** @param {string} group */
function groupKey(group) {
  return `call ${group}`;
}

/**
 * Whether a report is more of an incident that is listed, and not its user's next emergency.
 * @param {Incident} known
 * @param {Report} report
 */
function continues(known, { type, call }) {
  if (type === "alert") return known.state === "standing";
  if (!call) return known.call !== undefined;
  return call === known.call || (known.session ? call.session === known.session : call.outgoing);
}

/**
 * A group's emergency may outlast its call.
 * @param {Call} call An urgent one that has ended.
 * @param {boolean} own
 * @returns {Incident["state"]}
 */
function stateAfter({ group, connect, end }, own) {
  if (!group || (own && !connect)) return "over";
  return end?.reason === "released" || end?.reason === "cancelled" ? "uncancelled" : "unconfirmed";
}
