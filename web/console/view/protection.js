// What the console shows of protected speech and its keys.

import { faultOf, KEY_FAULTS, TELL } from "../model/key-words.js";
import { dayAndClock, explain } from "../model/words.js";
import { h } from "./dom.js";
import { icon } from "./icons.js";

/**
 * @import { KeyWarning } from "../../sdk/index.js"
 * @import { Slot } from "../model/board.js"
 * @import { Desk } from "../model/desk.js"
 * @import { Notice } from "./notices.js"
 */

/** A notice names no more than this many groups. Their tiles name the rest. */
const MAX_NAMED = 3;
const OWN_KEYS_RUN_OUT = "Without your own keys, protected private calls fail and new group keys cannot be opened.";
const LIMIT = " as far as the gateway";

/** The styles hide where protection ends if there is no room for it. */
export function protectedMark() {
  const words = h("span", {}, "Protected", h("span", "protected-limit", LIMIT));
  return h("span", { class: "protected", title: `Protected${LIMIT}` }, icon("lock"), words);
}

/**
 * A connected call speaks for itself, since a patch need not be protected as its groups are.
 * @param {Pick<Slot, "protect" | "call">} slot
 */
export function isProtected({ protect, call }) {
  return !!call?.decrypted || (!!protect && call?.state !== "connected");
}

/**
 * @param {Desk} desk
 * @returns {Notice[]} The gravest first.
 */
export function keyNotices(desk) {
  const notices = [...faultNotices(desk), missingNotice(desk), gatewayNotice(desk), expiryNotice(desk)];
  return notices.filter((notice) => !!notice);
}

/**
 * @param {Desk} desk
 * @returns {(Notice | undefined)[]}
 */
function faultNotices({ client, names }) {
  return Object.entries(KEY_FAULTS).map(([id, fault]) => {
    const { effect, why } = fault;
    const faulty = client.calls.filter((call) => faultOf(call) === fault);
    if (faulty.length === 0) return undefined;
    const title = `${effect}: ${brief(faulty.map(({ group, peer }) => names.of(group ?? peer)))}.`;
    return { id, grave: true, title, text: `${why}. ${TELL}.` };
  });
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function missingNotice({ client, names }) {
  const missing = client.keyWarnings.filter(({ until, gateway }) => !until && !gateway).toSorted(ownFirst);
  if (missing.length === 0) return undefined;
  const title = `No key: ${brief(missing.map(({ group }) => (group ? names.of(group) : "private calls")))}.`;
  const text = ["You can neither hear nor talk in these protected calls.", ...causes(missing), `${TELL}.`];
  return { id: "no-key", grave: true, title, text: text.join(" ") };
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function expiryNotice({ client, names }) {
  const ending = client.keyWarnings
    .filter(({ until, gateway }) => until && !gateway)
    .toSorted((a, b) => Number(a.until) - Number(b.until));
  if (ending.length === 0) return undefined;
  const dates = ending.map(({ group, until = 0 }) => `${group ? names.of(group) : "your own keys"} (${minute(until)})`);
  const effects = ending.map(({ group }) =>
    group ? "A group's calls fail once its key has run out." : OWN_KEYS_RUN_OUT,
  );
  const text = [...new Set(effects), ...causes(ending), `${TELL}.`];
  return { id: "key-expiry", title: `Keys run out: ${brief(dates)}.`, text: text.join(" ") };
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function gatewayNotice({ client }) {
  const warning = client.keyWarnings.find(({ gateway }) => gateway);
  if (!warning) return undefined;
  const { until } = warning;
  const title = until ? `The gateway's keys run out (${minute(until)}).` : "The gateway has no keys of its own.";
  const effect = `Protected radios ${until ? "will then be unable to" : "cannot"} sign in.`;
  return { id: "gateway-keys", grave: !until, title, text: [effect, ...causes([warning]), `${TELL}.`].join(" ") };
}

/** @param {number} time */
function minute(time) {
  return dayAndClock(time).slice(0, -":00".length);
}

/**
 * @param {KeyWarning} a
 * @param {KeyWarning} b
 */
function ownFirst(a, b) {
  return Number(!!a.group) - Number(!!b.group);
}

/** @param {KeyWarning[]} warnings */
function causes(warnings) {
  return [...new Set(warnings.flatMap(({ cause }) => (cause ? explain(cause) : [])))].slice(0, MAX_NAMED);
}

/** @param {string[]} items */
function brief(items) {
  const rest = items.length - MAX_NAMED;
  return items.slice(0, MAX_NAMED).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}
