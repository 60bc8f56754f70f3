import { clock, duration } from "../model/words.js";
import { button, h, list, setAttributes, setText, show } from "./dom.js";
import { icon, setIcon } from "./icons.js";
import { setName } from "./long-name.js";

/**
 * @import { Entry } from "../model/activity.js"
 * @import { Desk } from "../model/desk.js"
 * @import { IconName } from "./icons.js"
 */

/** @type {Record<Entry["kind"], IconName>} */
const ICONS = { heard: "speaker", said: "microphone", private: "phone", urgent: "alarm", note: "info" };

/** @param {Desk} desk */
export function activityView(desk) {
  const { activity, sound } = desk;
  const lastHeard = () =>
    activity.entries.find(({ kind, clip, running }) => kind !== "said" && !running && clip?.bytes);
  const replayLast = () => sound.player.toggle(sound.player.playing ?? lastHeard()?.clip);
  const [symbol, label] = [icon("play"), h("span")];
  const replay = button("small", replayLast, symbol, label);
  const rows = h("ol", { class: "log", tabindex: 0, "aria-label": "Newest first" });
  const empty = h("p", "empty", "Transmissions appear here, to be replayed.");
  // Only a phone shows this. It has room for the newest entry alone, until the user asks for more.
  let isOpen = false;
  const toggle = () => {
    isOpen = !isOpen;
    rows.scrollTop = 0;
  };
  const unfold = button({ class: "quiet square unfold", "aria-label": "All activity" }, toggle, icon("up"));
  const title = h("div", "panel-title", h("h2", {}, "Activity"), replay, unfold);
  const element = h("section", { class: "panel activity", "aria-label": "Activity" }, title, empty, rows);
  const setRows = list(rows, (/** @type {Entry} */ entry) => row(desk, entry));

  function update() {
    const { playing } = sound.player;
    setRows(activity.entries);
    setAttributes(unfold, { "aria-expanded": isOpen });
    show(empty, activity.entries.length === 0);
    setIcon(symbol, playing ? "stop" : "play");
    setText(label, playing ? "Stop" : "Replay last");
    setAttributes(replay, { disabled: !playing && !lastHeard() });
  }

  return { element, update, replayLast };
}

/**
 * @param {Desk} desk
 * @param {Entry} entry
 */
function row({ sound: { player } }, entry) {
  const { kind, at } = entry;
  const [symbol, length] = [icon("play"), h("span", "log-length")];
  const play = button("quiet square log-play", () => player.toggle(entry.clip), symbol);
  const [first, second] = [h("strong"), h("span")];
  const text = h("span", "log-text", first, " ", second);
  const element = h("li", { "data-kind": kind }, h("time", {}, clock(at)), icon(ICONS[kind]), text, length, play);
  let drawn = "";

  function update() {
    const { who, where, clip, running, ms } = entry;
    const [canPlay, isPlaying] = [!!clip?.bytes, !!clip && clip === player.playing];
    // There are hundreds of rows, and nearly all of them never change again.
    const state = `${running} ${canPlay} ${isPlaying} ${who} ${where}`;
    if (state === drawn) return;
    drawn = state;
    setName(first, who);
    // Two kinds have a sentence here, which takes as many lines as it needs.
    (kind === "urgent" || kind === "note" ? setText : setName)(second, where);
    second.title = where;
    play.ariaLabel = `Replay ${who}, ${where}, ${clock(at)}`;
    setText(length, running ? "now" : ms === undefined ? "" : duration(Math.max(ms, 1000)));
    setIcon(symbol, isPlaying ? "stop" : "play");
    setAttributes(play, { "aria-pressed": isPlaying });
    show(play, canPlay);
  }

  return { element, update };
}
