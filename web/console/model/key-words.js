// The console's plain words for what goes wrong with the keys of a protected network.

/** @import { Call, CallEnd, KeyFault } from "../../sdk/index.js" */

export const TELL = "Tell your administrator";

/** @type {Record<KeyFault | NonNullable<Call["unheard"]>, {short: string, effect: string, why: string}>} */
export const KEY_FAULTS = {
  cannot_hear: {
    short: "Not heard: no key",
    effect: "Cannot be heard",
    why: "The gateway does not have the talker's key",
  },
  clear: {
    short: "Not heard: unencrypted",
    effect: "Cannot be heard",
    why: "The talker is not encrypting",
  },
  invalid: {
    short: "Not heard: check failed",
    effect: "Cannot be heard",
    why: "The speech fails its check, so the talker's key may differ from the gateway's",
  },
  cannot_talk: {
    short: "Cannot talk: no key",
    effect: "You cannot talk",
    why: "The gateway has no key for your speech",
  },
};

/** @param {Pick<Call, "keyFault" | "unheard">} call */
export function faultOf({ keyFault, unheard }) {
  return keyFault && ((unheard && KEY_FAULTS[unheard]) ?? KEY_FAULTS[keyFault]);
}

/** The standard has no numbers for these warnings, so the gateway and its server mark them. */
const NO_KEY = /^no key: (.)(.*)/;
const MISMATCH = /^protection: (.*)/;
const NOW_PROTECTED = "protection: the group is now protected";
const NOT_AUTHENTIC = `The other side could not use the call's key. It may have no keys, or a wrong clock. ${TELL}`;
const NOT_INTACT = `A signature check failed, so the keys may not match. ${TELL}`;
const NOT_DECRYPTED = `A message could not be decrypted, so the keys may not match. ${TELL}`;

/** @type {Record<string, string>} By the warning's number (TS 24.379 table 4.4.2-2). */
const WARNINGS = { 136: NOT_AUTHENTIC, 139: NOT_INTACT, 140: NOT_DECRYPTED };
/** @type {Record<number, string>} By Reason Cause (TS 24.380 §8.3.3.11). */
const CAUSES = { 1: NOT_AUTHENTIC, 2: NOT_INTACT, 3: NOT_DECRYPTED };

/** @param {string} [text] A warning that the network gave, or the message of the gateway's own refusal. */
function warningWords(text = "") {
  const [, first, rest] = text.match(NO_KEY) ?? [];
  if (first) return `${first.toUpperCase()}${rest}. ${TELL}`;
  if (text === NOW_PROTECTED) return "Ended, because the group is now protected";
  const [, detail] = text.match(MISMATCH) ?? [];
  return detail ? `Protection does not match. ${TELL} (${detail})` : WARNINGS[text.match(/^\d{3}\b/)?.[0] ?? ""];
}

/**
 * @param {{code?: string, message?: string, warning?: string} | undefined} error
 * @returns {string | undefined} Nothing if the error is not about keys.
 */
export function keyErrorWords(error) {
  const words = warningWords(error?.warning ?? error?.message);
  return words ?? (error?.code === "no_key" ? `There is no key for this protected call. ${TELL}` : undefined);
}

/**
 * @param {CallEnd} end
 * @returns {string | undefined} Nothing if the end is not about keys.
 */
export function keyEndWords({ reason, warning, cause = 0 }) {
  const words = warningWords(warning) ?? CAUSES[cause];
  // The console verifies nothing. It refuses a call with cause 1 when the gateway has left the key unopened.
  const isUnopened = reason === "refused" && words === NOT_AUTHENTIC;
  return isUnopened ? `The call was protected, and the gateway has no keys for you. ${TELL}` : words;
}
