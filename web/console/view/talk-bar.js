import { holdToTalk } from "../input/hold.js";
import { ALONE, floorWords, isAlone, keyName } from "../model/words.js";
import { h, list, setAttributes, setText, show } from "./dom.js";
import { FLOOR_ICONS, icon, setIcon } from "./icons.js";
import { setName } from "./long-name.js";
import { meter } from "./meter.js";

/**
 * @import { Call, TalkTarget } from "../../sdk/index.js"
 * @import { Pedal } from "../input/pedal.js"
 * @import { Desk } from "../model/desk.js"
 */

const WARNING_SECONDS = 5;
/** The first of these that any target is in colours the bar. */
const PRECEDENCE = /** @type {const} */ (["granted", "queued", "requesting", "revoked", "denied"]);

/**
 * The main talk button, and what came of pressing it.
 * @param {Desk} desk
 * @param {Pedal} pedal
 */
export function talkBarView(desk, pedal) {
  const { transmitter, board, settings } = desk;
  const [whom, key] = [h("span", "talk-whom"), h("kbd")];
  const label = h("span", "talk-label", h("strong", {}, "Hold to talk"), " ", whom);
  const talk = h("button", { class: "talk talk-main", type: "button" }, icon("microphone"), label, key);
  const override = h("button", { class: "talk override", type: "button" }, icon("override"), "Override");
  override.title = "Hold to take the floor from whoever is talking";
  holdToTalk(talk, transmitter, () => board.talkTargets);
  holdToTalk(override, transmitter, () => board.talkTargets, { override: true });

  const [symbol, words, countdown, outcomes] = [icon("idle"), h("strong"), h("span", "countdown"), h("ul", "outcomes")];
  const setOutcomes = list(outcomes, () => outcomeRow(desk));
  const status = h("div", "talk-status", symbol, h("div", { role: "status" }, words, outcomes), countdown);
  const [level, inputs] = [meter(), h("span")];
  const microphone = h("div", "talk-microphone", inputs, level.element);
  const element = h("section", { class: "talk-bar", "aria-label": "Talk" }, status, talk, override, microphone);

  function update() {
    const { targets, obstacle, holder } = transmitter;
    const { rights } = desk.profile;
    const state = obstacle ? "denied" : PRECEDENCE.find((s) => targets.some((target) => target.state === s));
    const seconds = Math.ceil((Math.min(...targets.map(deadline)) - Date.now()) / 1000);
    const isExpiring = seconds <= WARNING_SECONDS;
    const isUnheard = state === "granted" && !targets.some((target) => isHeard(desk, target));
    setAttributes(element, { "data-state": state ?? "idle", "data-warning": isExpiring || isUnheard });
    setIcon(symbol, state ? FLOOR_ICONS[state] : "idle");
    setText(words, obstacle ?? (isExpiring ? "Time is running out" : summary(desk, targets)));
    setText(countdown, Number.isFinite(seconds) ? `${Math.max(seconds, 0)} s left` : "");
    setOutcomes(targets.length > 1 ? targets : []);

    const isMain = holder !== undefined && (holder === talk || !(holder instanceof Element));
    // A press keeps its targets when the selection changes under it.
    const aims = isMain && targets.length > 0 ? targets.map(({ group, call }) => group ?? call) : board.talkTargets;
    const names = aims.map((target) => nameOf(desk, target));
    setName(whom, names.length > 0 ? `to ${names.join(", ")}` : "Select a group");
    setText(key, keyName(settings.values.talkKey));
    setAttributes(talk, { "aria-pressed": isMain, "aria-disabled": !desk.isLive });
    setAttributes(override, { "aria-pressed": holder === override, "aria-disabled": !desk.isLive });
    show(talk, !rights.receiveOnly);
    show(override, rights.overridePriority && !rights.receiveOnly);

    const { stream } = desk.client.microphone;
    const pedalWords = settings.values.pedal ? (pedal.isPresent ? " · Pedal" : " · Pedal not seen") : "";
    setText(inputs, (stream ? "Microphone" : "No microphone") + pedalWords);
    level.follow(stream && (() => desk.sound.microphoneLevel));
  }

  return { element, update };
}

/**
 * @param {Desk} desk
 * @param {TalkTarget} target
 */
function isHeard({ profile }, { state, call }) {
  return state === "granted" && !isAlone(call, profile.user.id);
}

/** @param {TalkTarget} target */
function deadline({ state, until }) {
  return (state === "granted" && until) || Number.POSITIVE_INFINITY;
}

/**
 * @param {Desk} desk
 * @param {Call | string | undefined} target
 */
function nameOf({ names }, target) {
  return typeof target === "object" ? `${names.of(target.peer)} (private)` : names.of(target);
}

/**
 * @param {Desk} desk
 * @param {TalkTarget[]} targets
 */
function summary(desk, targets) {
  if (targets.length === 1) return floorWords(targets[0], desk.profile.user.id);
  const granted = targets.filter((target) => isHeard(desk, target)).length;
  if (granted > 0) return `Speak now: ${granted} of ${targets.length} groups`;
  if (targets.length > 0) return "No group hears you";
  if (!desk.isLive) return "No link";
  if (desk.profile.rights.receiveOnly) return "You may only listen";
  const canSend = (/** @type {Call} */ call) => !call.protected && call.keyFault !== "cannot_talk";
  const open = desk.privateCalls.filter((call) => call.fullDuplex && !call.muted && canSend(call));
  return open.length > 0
    ? `Microphone open to ${open.map(({ peer }) => desk.names.of(peer)).join(", ")}`
    : "Not talking";
}

/** @param {Desk} desk */
function outcomeRow(desk) {
  const [symbol, text] = [icon("wait"), h("span")];
  const element = h("li", {}, symbol, text);
  /** @param {TalkTarget} target */
  const update = (target) => {
    const isGranted = isHeard(desk, target);
    const words = target.state === "granted" ? ALONE : floorWords(target, desk.profile.user.id);
    setIcon(symbol, isGranted ? "check" : FLOOR_ICONS[target.state]);
    setText(text, `${nameOf(desk, target.group ?? target.call)}: ${isGranted ? "Granted" : words}`);
  };
  return { element, update };
}
