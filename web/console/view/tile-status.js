import { faultOf } from "../model/key-words.js";
import { ALONE, clock, dayOrClock, duration, floorWords, isAlone, NOT_HEARD } from "../model/words.js";
import { FLOOR_ICONS } from "./icons.js";

/**
 * @import { Call } from "../../sdk/index.js"
 * @import { Slot } from "../model/board.js"
 * @import { Desk } from "../model/desk.js"
 * @import { IconName } from "./icons.js"
 */

/** @typedef {{state: string, icon: IconName, words: string, headline: string, time?: string}} Status */

const AFFILIATIONS = {
  affiliating: "Affiliating…",
  affiliated: "Affiliated",
  refused: "Affiliation refused",
  unknown: "Affiliation unknown",
};

/** @type {Status} */
const IDLE = { state: "idle", icon: "idle", words: "Idle", headline: "" };
/** @type {Status} A chat group calls nobody. */
const NOT_JOINED = { state: "unjoined", icon: "muted", words: "Not joined", headline: "Join to hear this chat group" };
/** @type {Status} */
const UNREACHABLE = { state: "offline", icon: "denied", words: "Server unreachable", headline: "You may miss calls" };
/** @type {Status} */
const NO_KEY = { state: "keyless", icon: "denied", words: "No key", headline: "You cannot hear or talk" };

/**
 * What is going on in a group, as its tile says it.
 * @param {Desk} desk
 * @param {Slot} slot
 * @returns {Status}
 */
export function statusOf(desk, slot) {
  const { id, call } = slot;
  if (!desk.isLive) return { state: "offline", icon: "denied", words: "No link", headline: "" };
  if (!desk.isInTouch) return { state: "offline", icon: "wait", words: "Checking the link…", headline: "" };
  // Speech that still arrives is shown, whatever is said of the server.
  const isCutOff = desk.client.network.groups.includes(id) && !call?.talker;
  const status = isCutOff ? UNREACHABLE : call ? callStatus(desk, call) : statusWithoutCall(desk, slot);
  const headline = status.headline || lastHeard(desk, id);
  const target = desk.transmitter.targets.find(({ group }) => group === id);
  // A refusal lingers after the key is up, but must not hide who is talking.
  if (!target || (call?.talker && desk.transmitter.holder === undefined)) return { ...status, headline };
  if (call?.keyFault === "cannot_talk") return { ...status, headline };
  const { state } = target;
  const [words, reason] = floorWords(target, desk.profile.user.id).split(/: (.*)/);
  return { ...status, state, icon: FLOOR_ICONS[state], words, headline: reason ?? headline };
}

/**
 * @param {Desk} desk
 * @param {Slot} slot
 * @returns {Status}
 */
function statusWithoutCall({ missed, client }, { id, type }) {
  const cause = missed.groups.get(id)?.cause;
  if (cause) return { state: "missed", icon: "denied", words: NOT_HEARD, headline: cause };
  if (client.keyWarnings.some(({ group, until }) => group === id && !until)) return NO_KEY;
  return type === "chat" ? NOT_JOINED : IDLE;
}

/**
 * @param {Desk} desk
 * @param {Call} call
 * @returns {Status}
 */
function callStatus({ names, activity, profile }, call) {
  const { talker } = call;
  const caller = call.peer && !call.outgoing ? `Called by ${names.person(call.peer, call.alias)}` : "";
  if (call.state === "incoming") return { state: "ringing", icon: "phone", words: "Ringing", headline: caller };
  if (call.state !== "connected") return { state: "calling", icon: "wait", words: "Calling…", headline: caller };
  const fault = call.protected ? "Encrypted, not heard" : faultOf(call)?.short;
  if (fault) return { state: "keyless", icon: "denied", words: fault, headline: talker ? names.talker(talker) : "" };
  const burst = activity.latestOf(call);
  if (!talker) {
    const headline = isAlone(call, profile.user.id) ? ALONE : burst ? "" : caller;
    return { state: "active", icon: "people", words: "In call", headline };
  }
  const time = burst && duration(Date.now() - burst.at);
  if (talker.self) return { state: "granted", icon: "microphone", words: "Talking", headline: "You", time };
  const headline = names.talker(talker);
  return { state: "receiving", icon: "speaker", words: "Receiving", headline, time };
}

/**
 * @param {Desk} desk
 * @param {string} group
 */
function lastHeard({ activity }, group) {
  const entry = activity.entries.find((candidate) => candidate.group === group);
  return entry ? `Last: ${entry.who}, ${clock(entry.at)}` : "";
}

/**
 * @param {Desk} desk
 * @param {Slot} slot
 */
export function affiliationOf({ client, names }, { id, listed, call, patch }) {
  if (client.link.stale) return { status: "unknown", words: AFFILIATIONS.unknown };
  if (client.network.groups.includes(id)) return { status: "refused", words: "Out of service" };
  // Talk still goes to the group's own call, which the other groups do not hear.
  if (patch && call && !call.patch) return { status: "patched", words: `Not yet in patch: ${names.of(patch.id)}` };
  if (patch) return { status: "patched", words: patch.id === id ? "Patch" : `Patched: ${names.of(patch.id)}` };
  if (call?.adHoc) return { status: "patched", words: "Ad hoc group" };
  const status = client.affiliations.get(id) ?? "unknown";
  const warning = client.keyWarnings.find(({ group }) => group === id);
  if (warning?.until && status !== "refused") return { status: "key", words: `Key ends ${dayOrClock(warning.until)}` };
  return { status, words: listed ? (AFFILIATIONS[status] ?? AFFILIATIONS.unknown) : "Not one of your groups" };
}
