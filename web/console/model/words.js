// The console's plain words for the SDK's codes.

import { KEY_FAULTS, keyEndWords, keyErrorWords } from "./key-words.js";

/** @import { Call, CallEnd, Network, Position, TalkTarget } from "../../sdk/index.js" */

/** @type {Record<string, string>} */
const ERRORS = {
  bad_credentials: "The name or the password is wrong.",
  throttled: "Too many attempts. Wait a little and try again.",
  unauthorized: "Your sign-in has expired or was withdrawn.",
  unreachable: "The gateway does not answer.",
  not_connected: "There is no link to the gateway.",
  no_line: "Every line is in use. Leave a call first.",
  unsupported_protocol: "The gateway was updated. Reload the page.",
};

/** @type {Record<number, string>} Any server on the way may send 408, 480 or 5xx, so these blame no radio. */
const STATUSES = {
  403: "Not allowed",
  404: "Not known to the network",
  408: "The network did not answer in time",
  480: "The network could not get through",
  486: "Busy",
  488: "The speech format or its protection was not accepted",
  500: "A server failed",
  503: "A server is unreachable or busy",
  504: "A server did not answer",
  603: "Declined",
};

/** @type {[RegExp, string][]} With these warnings of a 480, the network did get through. */
const CALLEE = [
  [/^nobody answered$/, "Nobody answered"],
  [/^the user is not signed in$/, "That user is not signed in"],
  [/^110 /, "Declined"],
];

/** @type {Record<CallEnd["reason"], string>} */
const ENDS = {
  left: "Ended",
  released: "Ended",
  declined: "Declined",
  cancelled: "Missed",
  no_answer: "Missed",
  rejected: "Refused by the network",
  refused: "This console cannot take such a call",
  unacknowledged: "The call could not be set up",
  preempted: "An emergency took the line",
  forbidden: "You no longer have the right to this call",
  fault: "A server failed",
  link_lost: "The link was lost",
};

const NO_CODEC = "No speech codec in common";
const NO_CAPACITY = "No capacity for another call";
/** The operator's name for it, which the gateway and the built-in server both use. */
const NO_PORT = /no free media port[^;]*/i;

export const NOT_HEARD = "Call not heard";
export const ANSWERED_ELSEWHERE = "Answered on another console";
export const ALONE = "Nobody else is in the call";
export const URGENCIES = { emergency: "Emergency", imminent_peril: "Imminent peril", alert: "Emergency alert" };

/** @param {{type: keyof typeof URGENCIES, unread?: boolean}} incident */
export function incidentName({ type, unread }) {
  return unread ? "Possible emergency" : URGENCIES[type];
}

/** @param {any} error */
export function explain(error) {
  const aboutKeys = keyErrorWords(error);
  if (aboutKeys) return `${aboutKeys}.`;
  if (error?.code === "rejected" && error.status) return `${refusal(error)}.`;
  if (error?.code === "unavailable" && error.warning) return `${withWarning(ENDS.fault, error.warning)}.`;
  // The gateway does answer then, and the message says what to tell its operator.
  const words = /WebRTC never connected/.test(error?.message) ? undefined : ERRORS[error?.code];
  const text = words ?? String(error?.message ?? error);
  return plain(text).replace(/\.?$/, ".");
}

/** @param {string} text Of the gateway or the network. */
function plain(text) {
  return text.replace(NO_PORT, NO_CAPACITY).replace(/^./, (first) => first.toUpperCase());
}

/**
 * A warning that says what is wrong with a server needs no vaguer words before it.
 * @param {string} words
 * @param {string | undefined} warning
 */
function withWarning(words, warning) {
  if (!warning) return words;
  return NO_PORT.test(warning) || /^the (server|gateway) /i.test(warning) ? plain(warning) : `${words} (${warning})`;
}

/** @param {{code: string, message: string}} error Why the gateway could not give this console a call. */
export function missedWords({ code, message }) {
  const aboutKeys = keyErrorWords({ code, message });
  if (aboutKeys) return aboutKeys;
  if (code === "no_line") return "All your lines are in use";
  if (/codec/i.test(message)) return NO_CODEC;
  return code === "limit" || NO_PORT.test(message) ? NO_CAPACITY : "The gateway could not connect you";
}

/** @param {CallEnd} end */
export function wasAnsweredElsewhere({ reason, status }) {
  return reason === "cancelled" && status === 200;
}

/** @param {CallEnd} end */
export function endWords(end) {
  if (wasAnsweredElsewhere(end)) return ANSWERED_ELSEWHERE;
  const aboutKeys = keyEndWords(end);
  if (aboutKeys) return aboutKeys;
  if (end.reason === "fault") return withWarning(ENDS.fault, end.warning);
  return end.reason === "rejected" ? refusal(end) : (ENDS[end.reason] ?? "Ended");
}

/** @param {{status?: number, warning?: string}} refused */
function refusal({ status = 0, warning }) {
  const aboutCallee = status === 480 && CALLEE.find(([pattern]) => pattern.test(warning ?? ""));
  if (aboutCallee) return aboutCallee[1];
  const isAboutCodecs = status === 488 && /codec/i.test(warning ?? "");
  return withWarning(isAboutCodecs ? NO_CODEC : (STATUSES[status] ?? ENDS.rejected), warning);
}

/**
 * @param {Network} network
 * @param {import("./names.js").Names} names
 */
export function outageWords(network, names) {
  const groups =
    network.groups.length > 3 ? [`${network.groups.length} groups`] : network.groups.map((id) => names.of(id));
  return [...groups, ...(network.private ? ["private calls"] : [])].join(", ");
}

/**
 * Whether a call's roster names this user and nobody else. Not every server sends a roster.
 * @param {Call | undefined} call
 * @param {string} self
 */
export function isAlone(call, self) {
  return !!call?.group && call.participants.length > 0 && call.participants.every((id) => id === self);
}

/**
 * @param {TalkTarget} target
 * @param {string} self
 */
export function floorWords({ state, position, reason, message, error, call }, self) {
  // Whatever the floor's state, nothing is sent.
  if (call?.keyFault === "cannot_talk")
    return `${state === "denied" ? "Denied" : "Stopped"}: ${KEY_FAULTS.cannot_talk.why}`;
  switch (state) {
    case "granted":
      return isAlone(call, self) ? `Nobody hears you: ${ALONE}` : "Speak now";
    case "queued":
      return position ? `Queued, position ${position}` : "Queued";
    case "denied":
      return `Denied: ${error ? explain(error).slice(0, -1) : message}`;
    case "revoked":
      return `Stopped: ${reason === "only_participant" ? "Everybody else has left the call" : message}`;
    default:
      return "Asking to talk…";
  }
}

/**
 * @param {import("./incident.js").Incident} incident
 * @param {import("./names.js").Names} names
 */
export function raisedBy({ own, user, alias }, names) {
  if (own) return "You";
  return user || alias ? names.person(user, alias) : "";
}

/** @param {number} ms */
export function duration(ms) {
  const seconds = Math.max(0, Math.round(ms / 1000));
  return `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
}

/** @param {number} time */
export function clock(time) {
  return new Date(time).toTimeString().slice(0, 8);
}

/** @param {number} time One that need not be of today. */
export function dayAndClock(time) {
  const day = new Date(time).toDateString();
  return day === new Date().toDateString() ? clock(time) : `${day.slice(4, 10)}, ${clock(time)}`;
}

/** @param {number} time Its day or, if that is today, its hour and minute. */
export function dayOrClock(time) {
  return dayAndClock(time).replace(/, .*|:\d\d$/, "");
}

/** @param {Position} position */
export function place({ latitude = 0, longitude = 0 }) {
  const degrees = (/** @type {number} */ value) => `${Math.abs(value).toFixed(5)}°`;
  return `${degrees(latitude)} ${latitude < 0 ? "S" : "N"}, ${degrees(longitude)} ${longitude < 0 ? "W" : "E"}`;
}

/** @param {string} code A KeyboardEvent's code. */
export function keyName(code) {
  return code.replace(/^(Key|Digit)/, "").replace(/([a-z])([A-Z0-9])/g, "$1 $2");
}
