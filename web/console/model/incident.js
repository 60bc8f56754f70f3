// One entry of the emergency list, and the rules that say which entry a message is about. The gateway tells of an
// emergency twice, in either order: in a report (a call, an urgency notice or an alert), and in its watch.

import { isAnonymous } from "./names.js";
import { wasAnsweredElsewhere } from "./words.js";

/** @import { Call, Emergency, Position } from "../../sdk/index.js" */

/**
 * @typedef {object} Report
 * @property {Emergency["kind"]} type
 * @property {string} [group]
 * @property {string} [user]
 * @property {string} [callee] Of a private emergency between two other users.
 * @property {string} [alias]
 * @property {string} [organisation]
 * @property {Position} [location]
 * @property {Call} [call] While this console is in it.
 * @property {string} [session] Of its latest call.
 * @property {number} [alertSince] The time that the alert itself gives.
 * @property {boolean} [doubtful] An alert whose cancellation the gateway may have missed.
 * @property {boolean} [unread] A request that the gateway could not read, and that may be an emergency.
 *
 * @typedef {object} Standing
 * @property {number} since
 * @property {boolean} own
 * @property {"standing" | "unconfirmed" | "uncancelled" | "failed" | "over"} state `unconfirmed`: the console is out of
 *   the call, and may not hear of its end. `uncancelled`: the call is over, or the network no longer repeats the alert,
 *   but nobody was heard to cancel it. `failed`: a private call was cut off, or never connected.
 * @property {boolean} acknowledged By this dispatcher.
 * @property {number} [acknowledgedAt]
 * @property {boolean} [cleared] It is off the screen, and is remembered so that a repeat does not bring it back.
 * @property {string} [missed] Why the gateway could not put this console in its call, which may be going on.
 * @property {boolean} [elsewhere] Another of the user's consoles took its call.
 * @property {string} [gateway] The node that the console was last linked to.
 * @property {Emergency["state"]} [watch] Its state in that node's watch, if the node has told it.
 * @property {string[]} ids Each node gives it an ID of its own.
 * @property {string[]} acknowledgedBy
 * @property {boolean} [overdue]
 * @property {boolean} [unsent]
 * @property {boolean} [answered]
 * @property {string} [cancelledBy] Only if it was neither the raiser nor this user, so the danger may not be over.
 *
 * @typedef {Report & Standing} Incident
 */

/**
 * Whether two entries are calls of the same group, the same private call, or alerts of one user in one group.
 * @param {Report} a
 * @param {Report} b
 */
export function shareSubject(a, b) {
  if (a.unread !== b.unread) return false;
  if (a.group !== b.group || a.callee !== b.callee || (a.type === "alert") !== (b.type === "alert")) return false;
  if (a.type === "alert") return a.user === b.user;
  // Two private callers may both be anonymous.
  return a.group !== undefined || (a.call && b.call ? a.call === b.call : a.user === b.user);
}

/**
 * Whether a report is more of an incident that is known, and not the next emergency.
 * @param {Incident} known
 * @param {Report} report Names no user if it does not say who raised it.
 * @param {boolean} mayBeRepeat The link is new, and the gateway is telling it what stands.
 */
export function continues(known, report, mayBeRepeat) {
  const { type, user, call, alertSince } = report;
  if (known.state === "over" || !shareSubject(known, report) || (user && user !== known.user)) return false;
  if (type !== known.type && (known.watch || type === "emergency")) return false;
  const isSameCall = call && (call === known.call || (known.session && call.session === known.session));
  // A second try needs no second alarm while the first sounds. If the gateway counts it as new, its watch will say so.
  const isRetry = call && !known.call && known.watch && (known.own ? call.outgoing : !known.acknowledged);
  if (isSameCall || isRetry) return true;
  if (known.cleared && !mayBeRepeat) return false;
  const isWatched = known.watch === "active";
  if (type === "alert") {
    if (alertSince && known.alertSince) return alertSince === known.alertSince;
    return isWatched || known.state === "standing";
  }
  if (!call) return known.call !== undefined || isWatched || (mayBeRepeat && known.watch !== undefined);
  if (!known.group) return isWatched && !known.call;
  return !known.session && (call.outgoing || isWatched);
}

/**
 * Whether an emergency with a new ID is an incident that was reported first, or that another node told of.
 * @param {Incident} known
 * @param {Emergency} emergency
 * @param {string} self
 */
export function isWatchedAs(known, { kind, group, user, callee, state, since, unread }, self) {
  // A node that only sees this console rejoin a call does not know who raised it.
  const isNameless = isAnonymous(user) && known.call?.outgoing && !known.own;
  const raiser = isNameless ? user : known.own ? self : (known.user ?? user);
  if (known.watch || known.type !== kind || known.group !== group || raiser !== user) return false;
  if (known.callee !== callee || known.unread !== unread) return false;
  if (known.state === "over" && state !== "cancelled" && group) return false;
  // An acknowledgement cannot be meant for an emergency that began after it.
  return !known.acknowledged || known.state === "standing" || !!known.call || since <= (known.acknowledgedAt ?? 0);
}

/**
 * Whether an entry leaves the list when another is raised. Nobody's emergency may vanish unseen.
 * @param {Incident} old
 * @param {Incident} incident
 */
export function givesWayTo(old, incident) {
  if (!shareSubject(old, incident)) return false;
  const isSameUser = !old.user || old.user === incident.user;
  if (!old.acknowledged) return isSameUser && old.ids.length === 0;
  if (old.cancelledBy || old.state === "failed") return isSameUser && !isAnonymous(old.user ?? "");
  if (old.watch !== "active") return true;
  return old.type === incident.type ? isSameUser : incident.type === "emergency";
}

/**
 * An emergency outlasts its call, unless that was a private call which somebody hung up.
 * @param {Incident} incident
 * @param {Pick<Call, "connect" | "end">} call Its call, which has ended.
 * @returns {Incident["state"]}
 */
export function stateAfter({ group, own, watch, ids }, { connect, end }) {
  if (!group && end && wasAnsweredElsewhere(end)) return watch === "ended" ? "uncancelled" : "unconfirmed";
  if (!group) return connect && (end?.reason === "left" || end?.reason === "released") ? "over" : "failed";
  if (own && !connect && ids.length === 0) return "over";
  return watch === "ended" || end?.reason === "released" || end?.reason === "cancelled" ? "uncancelled" : "unconfirmed";
}

/**
 * The state of one whose call is over, if this console did not see how it ended.
 * @param {Incident} incident
 * @returns {Incident["state"]}
 */
export function stateAfterUnseenEnd({ type, group, state, answered, elsewhere }) {
  return group || type === "alert" || (state !== "failed" && (answered || elsewhere)) ? "uncancelled" : "failed";
}

/**
 * The user to call about a private emergency whose call is gone.
 * @param {Incident} incident
 */
export function whomToCallBack({ group, state, own, user }) {
  const isOpen = !group && (state === "failed" || state === "uncancelled");
  return isOpen && !own && user && !isAnonymous(user) ? user : undefined;
}
