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
 *
 * `unconfirmed`: the console is out of the call, and would not hear of its end.
 * @typedef {Report & {key: string, since: number, own: boolean, acknowledged: boolean,
 *   state: "standing" | "unconfirmed" | "over"}} Incident
 */

const MAX_INCIDENTS = 300;

/** The emergencies that the dispatcher must know of. One leaves the list only when it is both over and acknowledged. */
export class Incidents {
  /** @type {Map<string, Incident>} */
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
    this.#beingRaisedHere.add(callKey(target));
    await request().finally(() => this.#beingRaisedHere.delete(callKey(target)));
  }

  /** @param {Call} call */
  noteCall(call) {
    const { group, peer, alias, location, urgency, end } = call;
    const key = callKey(group ?? peer);
    const known = this.#byKey.get(key);
    if (end) {
      const goesOn = group && end.reason !== "released" && end.reason !== "cancelled" && call.connect;
      if (known?.call === call) this.#settle(known, goesOn ? "unconfirmed" : "over");
    } else if (urgency !== "normal") {
      this.#raise(key, { type: urgency, group, user: peer, alias, location, call }, this.#beingRaisedHere.has(key));
    } else if (known && call.state === "connected" && (group || known.call === call)) {
      this.#settle(known, "over");
    }
  }

  /** @param {{group: string, urgency: Urgency, user?: string}} notice */
  noteUrgency({ group, urgency, user }) {
    const known = this.#byKey.get(callKey(group));
    if (urgency !== "normal") this.#raise(callKey(group), { type: urgency, group, user }, false);
    else if (known) this.#settle(known, "over");
  }

  /** @param {Alert} alert */
  noteAlert({ active, ...alert }) {
    const key = `alert ${alert.user} ${alert.group}`;
    const known = this.#byKey.get(key);
    if (active) this.#raise(key, { type: "alert", ...alert }, alert.user === this.#self);
    else if (known) this.#settle(known, "over");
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

  /**
   * @param {string} key
   * @param {Report} report
   * @param {boolean} own
   */
  #raise(key, report, own) {
    const known = this.#byKey.get(key);
    const isWorse = known?.type === "imminent_peril" && report.type === "emergency";
    // A group call that was made or rejoined here names nobody, until somebody else raises an emergency in it.
    const isAnother = report.user && report.user !== known?.user && report.user !== this.#self;
    if (known && known.state !== "over" && !isWorse && !isAnother) {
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
   * @param {"unconfirmed" | "over"} state
   */
  #settle(incident, state) {
    Object.assign(incident, { state, call: undefined });
    if (state === "over") this.clear(incident);
  }
}

/** @param {string | undefined} target */
function callKey(target) {
  return `call ${target}`;
}
