import { continues, givesWayTo, isWatchedAs, shareSubject, stateAfter, stateAfterUnseenEnd } from "./incident.js";
import { wasAnsweredElsewhere } from "./words.js";

/**
 * @import { Alert, Call, Emergency, Urgency } from "../../sdk/index.js"
 * @import { Incident, Report } from "./incident.js"
 * @import { Settings } from "./settings.js"
 */

/**
 * @typedef {object} IncidentsOptions
 * @property {(id: string) => void} [tell] Sends an acknowledgement to the gateway.
 * @property {Incident[]} [kept] Those of the page before the reload.
 * @property {Settings} [settings] Remembers which doubtful alerts were cleared.
 */

const MAX_INCIDENTS = 300;
/** For this long a new link may be repeating what stands. */
const REPEAT_MS = 5000;
/** How long an alarm may wait for the gateway to say that this user has raised or acknowledged the emergency. */
export const QUIET_MS = 500;

/**
 * The emergencies that the dispatcher must know of. One leaves the list only when it is acknowledged, and either known
 * to be over or cleared by the dispatcher.
 */
export class Incidents {
  /** @type {Incident[]} Oldest first, so that a new one moves no button from under the pointer. */
  all;
  /** @type {Set<string>} */
  #beingRaisedHere = new Set();
  /** @type {WeakMap<Incident, number>} */
  #quietUntil = new WeakMap();
  /** @type {WeakMap<Call, Urgency>} The gateway has told of its cancellation, and the call has yet to follow. */
  #cancelled = new WeakMap();
  /** @type {Set<Incident>} Those that the new link has not spoken of yet. */
  #unheard = new Set();
  /** @type {WeakSet<Incident>} Those that left the list by themselves. The gateway may yet say who cancelled them. */
  #retired = new WeakSet();
  #linkedAt = Number.NEGATIVE_INFINITY;
  /** @type {string | undefined} */
  #gateway;
  #self;
  #onRaised;
  #tell;
  #settings;

  /**
   * @param {string} self This dispatcher's ID.
   * @param {(incident: Incident) => void} onRaised
   * @param {IncidentsOptions} [options]
   */
  constructor(self, onRaised, { tell = () => {}, kept = [], settings } = {}) {
    this.#self = self;
    this.#onRaised = onRaised;
    this.#tell = tell;
    this.#settings = settings;
    this.all = kept;
  }

  get list() {
    return this.all.filter((incident) => !incident.cleared);
  }

  get unacknowledged() {
    return this.all.filter((incident) => !incident.acknowledged);
  }

  get isAlarming() {
    return this.unacknowledged.some((one) => one.watch || Date.now() >= (this.#quietUntil.get(one) ?? 0));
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

  /** @param {string | undefined} gateway */
  linkUp(gateway) {
    this.#gateway = gateway;
    this.#linkedAt = Date.now();
    this.#unheard = new Set(this.all);
    // Each node keeps its own watch and its own times.
    for (const incident of this.all) {
      if (incident.gateway !== gateway) Object.assign(incident, { gateway, watch: undefined, alertSince: undefined });
    }
  }

  /** Call this now and then while the link is live. What the link has not repeated can no longer be said to stand. */
  lapse() {
    if (this.#mayBeRepeat) return;
    for (const incident of this.#unheard) {
      if (incident.watch === "active" && incident.type !== "alert") incident.watch = "ended";
      if (incident.state === "standing") incident.state = incident.type === "alert" ? "uncancelled" : "unconfirmed";
      if (incident.state === "unconfirmed" && !incident.group) incident.state = stateAfterUnseenEnd(incident);
      incident.unsent = false;
    }
    this.#unheard.clear();
  }

  /** @param {Call} call */
  noteCall(call) {
    const { group, peer, alias, location, session, urgency, end } = call;
    const carried = this.all.filter((incident) => incident.call === call);
    // When its patch ends, a call moves from under the user's group.
    for (const incident of carried) incident.group = group;
    if (urgency === this.#cancelled.get(call)) return;
    this.#cancelled.delete(call);
    if (end) {
      for (const incident of carried) {
        incident.elsewhere = wasAnsweredElsewhere(end);
        this.#settle(incident, stateAfter(incident, call));
      }
    } else if (urgency !== "normal") {
      this.#report({ type: urgency, group, user: peer, alias, location, call, session }, this.#isRaisedHere(call));
    } else if (call.state === "connected") {
      for (const known of group ? this.#openCallsOf(group) : carried) {
        if (known.call === call || (session && known.session === session)) this.#settle(known, "over");
        // That a later call is a normal one proves nothing: it may be this console's own, made again after a fault.
        else if (known.watch !== "active") this.#settle(Object.assign(known, { missed: undefined }), "uncancelled");
      }
    } else if (group && session) {
      // It is being rejoined.
      for (const known of this.#openCallsOf(group)) if (known.session === session) known.call = call;
    }
  }

  /** @param {{group: string, urgency: Urgency, user?: string}} notice */
  noteUrgency({ group, urgency, user }) {
    if (urgency !== "normal") this.#report({ type: urgency, group, user }, false);
    else for (const known of this.#openCallsOf(group)) this.#settle(known, "over");
  }

  /**
   * @param {string} group Its call was not given to this console.
   * @param {string} cause
   */
  noteMissed(group, cause) {
    for (const known of this.#openCallsOf(group)) {
      const wasSeenToEnd = known.session && known.state === "uncancelled";
      if (!known.call && !wasSeenToEnd) known.missed = cause;
    }
  }

  /** @param {Alert} alert */
  noteAlert({ active, lapsed, since, unconfirmed, ...alert }) {
    /** @type {Report} */
    const report = { type: "alert", ...alert, alertSince: since, doubtful: !!unconfirmed };
    const open = this.all.filter((incident) => incident.state !== "over" && shareSubject(incident, report));
    if (!active) {
      for (const known of open) this.#settle(known, lapsed ? "uncancelled" : "over");
      return;
    }
    const own = alert.user === this.#self;
    const key = alertKey(report);
    const clearedAlerts = this.#settings?.values.clearedAlerts ?? [];
    const wasCleared = clearedAlerts.includes(key);
    if (!unconfirmed) {
      // What was cleared as doubtful is true after all.
      const known = open.find((incident) => incident.cleared && incident.doubtful && incident.alertSince === since);
      if (known) Object.assign(known, { cleared: false, acknowledged: own });
      if (wasCleared) this.#settings?.set({ clearedAlerts: clearedAlerts.filter((other) => other !== key) });
    }
    const incident = this.#report(report, own);
    if (unconfirmed && wasCleared) Object.assign(incident, { acknowledged: true, cleared: true });
  }

  /** @param {Emergency} news */
  noteEmergency(news) {
    const { id, user, alias, location, since, state, overdue, acknowledgedBy, unsent, answered, cancelledBy } = news;
    const isParty = user === this.#self || news.callee === this.#self;
    const emergency = isParty ? { ...news, callee: undefined } : news;
    const incident =
      this.all.find(({ ids }) => ids.includes(id)) ??
      this.all.findLast((known) => isWatchedAs(known, emergency, this.#self)) ??
      this.#addWatched(emergency);
    const isNews = state !== incident.watch;
    const isAcknowledged = acknowledgedBy.includes(this.#self);
    const wasAcknowledged = incident.acknowledgedBy.includes(this.#self);
    this.#unheard.delete(incident);
    if (incident.ids.length === 0) incident.since = since;
    if (!incident.ids.includes(id)) incident.ids.push(id);
    Object.assign(incident, { watch: state, overdue, acknowledgedBy, unsent, answered, own: user === this.#self });
    merge(incident, { user: incident.user ?? user, alias, location });
    if (incident.own || (isAcknowledged && !wasAcknowledged)) incident.acknowledged = true;
    if (incident.acknowledged && !isAcknowledged && !incident.own) this.#tell(id);
    if (cancelledBy && cancelledBy !== user && cancelledBy !== this.#self) {
      incident.cancelledBy = cancelledBy;
      if (this.#retired.delete(incident)) incident.cleared = false;
    }
    this.#settleWatched(incident, isNews);
  }

  /** @param {Incident} incident */
  acknowledge(incident) {
    if (incident.acknowledged) return;
    Object.assign(incident, { acknowledged: true, acknowledgedAt: Date.now() });
    for (const id of incident.ids) this.#tell(id);
    this.#retireIfDone(incident);
  }

  /** @param {Incident} incident */
  clear(incident) {
    if (!incident.acknowledged || incident.cleared) return;
    incident.cleared = true;
    if (!incident.doubtful || incident.state === "over") return;
    const earlier = this.#settings?.values.clearedAlerts ?? [];
    this.#settings?.set({ clearedAlerts: [...earlier, alertKey(incident)].slice(-MAX_INCIDENTS) });
  }

  get #mayBeRepeat() {
    return Date.now() - this.#linkedAt < REPEAT_MS;
  }

  /** @param {string} group */
  #openCallsOf(group) {
    return this.all.filter((known) => known.group === group && known.type !== "alert" && known.state !== "over");
  }

  /** @param {Call} call Somebody else's emergency may cross this dispatcher's. */
  #isRaisedHere({ group, peer, outgoing, state }) {
    const isOurs = group ? !peer || peer === this.#self : outgoing || state === "connected";
    return isOurs && this.#beingRaisedHere.has(group ?? peer ?? "");
  }

  /**
   * @param {Report} report
   * @param {boolean} own
   */
  #report(report, own) {
    const { type, group, user, call } = report;
    // A group call that was made or rejoined here names nobody, until somebody else raises an emergency in it. A
    // private call names its other party, whoever raised it.
    const isOwnPrivate = !group && (own || this.all.some((known) => known.call === call && known.own));
    const isNameless = type !== "alert" && (user === this.#self || isOwnPrivate);
    const news = isNameless ? { ...report, user: undefined, alias: undefined } : report;
    const subject = isOwnPrivate ? { ...news, user: this.#self } : news;
    const known = this.all.findLast((candidate) => continues(candidate, subject, this.#mayBeRepeat));
    if (!known) return this.#add(own ? { ...report, user: this.#self } : report, own, true);
    merge(known, news);
    this.#unheard.delete(known);
    if (call) Object.assign(known, { cleared: false, elsewhere: false, missed: undefined });
    if (call || type === "alert" || known.watch !== "ended") known.state = "standing";
    return known;
  }

  /** @param {Emergency} emergency */
  #addWatched({ kind: type, group, user, callee, alias, location, state, unread }) {
    /** @type {Report} */
    const report = { type, group, user, callee, alias, location, ...(unread && { unread }) };
    const carrier = state === "active" && this.all.findLast((known) => known.call && shareSubject(known, report));
    if (carrier) merge(report, { call: carrier.call, session: carrier.session });
    if (carrier && carrier.watch === "ended") this.#settle(carrier, stateAfterUnseenEnd(carrier));
    return this.#add(report, user === this.#self, state === "active");
  }

  /**
   * @param {Report} report
   * @param {boolean} own
   * @param {boolean} stands
   */
  #add(report, own, stands) {
    const now = Date.now();
    /** @type {Incident} */
    const incident = {
      ...report,
      ...{ since: report.alertSince ?? now, own, state: "standing", gateway: this.#gateway },
      ...{ acknowledged: own, acknowledgedAt: own ? now : undefined, ids: [], acknowledgedBy: [] },
    };
    const replaced = stands ? this.all.filter((old) => givesWayTo(old, incident)) : [];
    for (const old of replaced)
      Object.assign(old, { acknowledged: true, cleared: true, state: "over", call: undefined });
    this.all = [...this.all.filter((old) => old.ids.length > 0 || !replaced.includes(old)), incident];
    if (this.all.length > MAX_INCIDENTS) this.#forgetOne();
    if (this.#mayBeRepeat || report.user === this.#self) this.#quietUntil.set(incident, now + QUIET_MS);
    this.#onRaised(incident);
    return incident;
  }

  #forgetOne() {
    const { all } = this;
    const spare = all.find((old) => old.cleared) ?? all.find((old) => old.acknowledged || old.state === "over");
    this.all = all.filter((old) => old !== (spare ?? all[0]));
  }

  /**
   * @param {Incident} incident
   * @param {boolean} isNews The state of its watch has changed.
   */
  #settleWatched(incident, isNews) {
    const { watch, state, call, type } = incident;
    if (watch === "cancelled" && call?.urgency === type) this.#cancelled.set(call, type);
    if (watch === "cancelled" || state === "over") this.#settle(incident, "over");
    // A call that is still here settles it when it ends.
    else if (watch === "ended" && isNews && !call) this.#settle(incident, stateAfterUnseenEnd(incident));
    else if (watch === "active" && isNews && state === "uncancelled" && type !== "alert")
      incident.state = "unconfirmed";
  }

  /**
   * @param {Incident} incident
   * @param {Incident["state"]} state
   */
  #settle(incident, state) {
    Object.assign(incident, { state, call: undefined });
    this.#retireIfDone(incident);
  }

  /** @param {Incident} incident */
  #retireIfDone(incident) {
    if (incident.state !== "over" || !incident.acknowledged || incident.cleared || incident.cancelledBy) return;
    this.clear(incident);
    this.#retired.add(incident);
  }
}

/**
 * @param {Report} known
 * @param {Partial<Report>} news
 */
function merge(known, news) {
  Object.assign(known, Object.fromEntries(Object.entries(news).filter(([, value]) => value !== undefined)));
}

/** @param {Report} alert */
function alertKey({ user, group, alertSince }) {
  return `${user} ${group} ${alertSince}`;
}
