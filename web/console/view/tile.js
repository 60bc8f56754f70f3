import { holdToTalk } from "../input/hold.js";
import { URGENCIES } from "../model/words.js";
import { button, h, setAttributes, setText, show } from "./dom.js";
import { icon, setIcon } from "./icons.js";
import { setName } from "./long-name.js";
import { meter } from "./meter.js";
import { isProtected, protectedMark } from "./protection.js";
import { affiliationOf, statusOf } from "./tile-status.js";

/**
 * @import { Call } from "../../sdk/index.js"
 * @import { Slot } from "../model/board.js"
 * @import { Desk } from "../model/desk.js"
 * @typedef {Slot & {selected: boolean, number: number, name: string}} Facts
 */

/**
 * One group.
 * @param {Desk} desk
 * @param {string} group
 * @param {(group: string) => void} openGroup
 */
export function tileView(desk, group, openGroup) {
  const parts = [heading(desk, group, openGroup), traffic(desk), membership(desk, group), controls(desk, group)];
  const element = h("article", "tile", ...parts.map((part) => part.element));

  /** @param {Omit<Facts, "name">} slot */
  function update(slot) {
    const name = desk.names.of(group);
    const urgency = urgencyOf(desk, slot);
    setAttributes(element, { "aria-label": name, "data-selected": slot.selected, "data-urgency": urgency });
    for (const part of parts) part.update({ ...slot, name });
  }

  return { element, update };
}

/**
 * @param {Desk} desk
 * @param {string} group
 * @param {(group: string) => void} openGroup
 */
function heading({ board }, group, openGroup) {
  const [key, label, tick] = [h("kbd", { "aria-hidden": true }), h("span", "tile-label"), icon("plus")];
  const choose = (/** @type {MouseEvent} */ { shiftKey, ctrlKey, metaKey }) =>
    shiftKey || ctrlKey || metaKey ? board.toggle(group) : board.select(group);
  const select = button("tile-name", choose, key, label);
  const add = button({ class: "quiet square", title: "Select together with others" }, () => board.toggle(group), tick);
  const more = button(
    { class: "quiet square", title: "Participants, emergency…" },
    () => openGroup(group),
    icon("more"),
  );
  return {
    element: h("div", "tile-heading", h("h2", {}, select), add, more),
    /** @param {Facts} facts */
    update({ name, selected, number }) {
      setText(key, String(number));
      show(key, number <= 9);
      setName(label, name, 2);
      setIcon(tick, selected ? "check" : "plus");
      setAttributes(select, { "aria-pressed": selected, title: name });
      setAttributes(add, { "aria-pressed": selected, "aria-label": `Multi-select ${name}` });
      setAttributes(more, { "aria-label": `More for ${name}` });
    },
  };
}

/**
 * @param {Desk} desk
 * @param {Slot} slot
 */
function urgencyOf({ incidents }, { id, call }) {
  return (incidents.inGroup(id) ?? incidents.inGroup(call?.group ?? id))?.type;
}

/** @param {Desk} desk */
function traffic(desk) {
  const [symbol, words, time, badge] = [icon("idle"), h("strong"), h("span", "tile-time"), h("span", "badge")];
  const headline = h("p", "tile-talker");
  const [level, lock] = [meter(), protectedMark()];
  const state = h("p", "tile-state", symbol, words, time, badge);
  const element = h("div", "tile-traffic", state, headline, h("div", "tile-level", level.element, lock));
  return {
    element,
    /** @param {Facts} facts */
    update(facts) {
      const { call } = facts;
      const status = statusOf(desk, facts);
      const urgency = urgencyOf(desk, facts);
      const mark = urgency ? URGENCIES[urgency].replace("Emergency alert", "Alert") : call?.broadcast && "Broadcast";
      setAttributes(element, { "data-state": status.state, "data-talker": !!call?.talker });
      setIcon(symbol, status.icon);
      setText(words, status.words);
      setText(time, status.time ?? "");
      setText(badge, mark || "");
      setName(headline, status.headline);
      setAttributes(headline, { title: status.headline });
      show(lock, isProtected(facts));
      level.follow(call && (() => (call.talker?.self ? desk.sound.microphoneLevel : desk.sound.mixer.level(call))));
    },
  };
}

/**
 * @param {Desk} desk
 * @param {string} group
 */
function membership(desk, group) {
  /** @type {Call | undefined} */
  let call;
  const joinOrLeave = () => {
    const present = call;
    if (!present) return desk.callGroup(group);
    if (present.state === "incoming") return desk.answer(present);
    return desk.attempt("Leaving the call", () => present.leave());
  };
  const affiliation = h("span", "tile-affiliation");
  const count = h("span");
  const people = h("span", { class: "tile-people", role: "img" }, icon("people"), count);
  const join = button("small tile-join", joinOrLeave);
  return {
    element: h("div", "tile-membership", affiliation, people, join),
    /** @param {Facts} facts */
    update(facts) {
      ({ call } = facts);
      const { status, words } = affiliationOf(desk, facts);
      const participants = call?.participants ?? [];
      const verb = !call ? "Join" : call.state === "incoming" ? "Answer" : "Leave";
      (status === "patched" ? setName : setText)(affiliation, words);
      setAttributes(affiliation, { "data-status": status, title: words });
      show(people, participants.length > 0);
      setText(count, String(participants.length));
      setAttributes(people, { "aria-label": `${participants.length} in the call` });
      setText(join, verb);
      join.classList.toggle("primary", !call && facts.type === "chat");
      setAttributes(join, { "aria-label": `${verb} ${facts.name}`, disabled: !desk.isLive });
    },
  };
}

/**
 * @param {Desk} desk
 * @param {string} group
 */
function controls(desk, group) {
  const { settings, transmitter } = desk;
  const symbol = icon("speaker");
  const mute = button("quiet square", () => settings.setSound(group, { muted: !settings.sound(group).muted }), symbol);
  const volume = h("input", { type: "range", min: 0, max: 100, step: 5 });
  volume.addEventListener("input", () => settings.setSound(group, { volume: volume.valueAsNumber / 100 }));
  const note = h("span", "tile-muted");
  const talk = h("button", { class: "talk", type: "button" }, icon("microphone"), "Talk");
  holdToTalk(talk, transmitter, () => [group]);
  return {
    element: h("div", "tile-controls", mute, volume, note, talk),
    /** @param {Facts} facts */
    update({ name, call }) {
      const sound = settings.sound(group);
      const isForced = call !== undefined && call.urgency !== "normal";
      const percent = Math.round(sound.volume * 100);
      setIcon(symbol, (sound.muted || percent === 0) && !isForced ? "muted" : "speaker");
      setAttributes(mute, { "aria-pressed": sound.muted, "aria-label": `Mute ${name}`, title: "Mute" });
      setAttributes(volume, { "aria-label": `Volume of ${name}` });
      if (volume.valueAsNumber !== percent) volume.valueAsNumber = percent;
      show(volume, !sound.muted && !isForced);
      setText(note, isForced ? "Full volume" : sound.muted ? "Muted" : "");
      show(talk, !desk.profile.rights.receiveOnly);
      setAttributes(talk, {
        "aria-label": `Talk to ${name}`,
        "aria-pressed": transmitter.holder === talk,
        "aria-disabled": !desk.isLive,
      });
    },
  };
}
