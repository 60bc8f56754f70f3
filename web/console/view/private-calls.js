import { holdToTalk } from "../input/hold.js";
import { duration, URGENCIES } from "../model/words.js";
import { stateWords } from "./call-status.js";
import { button, h, list, setAttributes, setText, show } from "./dom.js";
import { icon } from "./icons.js";
import { setName } from "./long-name.js";
import { meter } from "./meter.js";
import { protectedMark } from "./protection.js";

/**
 * @import { Call } from "../../sdk/index.js"
 * @import { Desk } from "../model/desk.js"
 */

/**
 * @param {Desk} desk
 * @param {() => void} openDirectory
 */
export function privateCallsView(desk, openDirectory) {
  const directory = button("small", openDirectory, icon("phone"), h("span", {}, "Directory"));
  const cards = h("div", "calls");
  const empty = h("p", "empty");
  const title = h("div", "panel-title", h("h2", {}, "Private calls"), directory);
  const element = h("section", { class: "panel private", "aria-label": "Private calls" }, title, cards, empty);
  const setCards = list(cards, (/** @type {Call} */ call) => card(desk, call));
  /** @type {Call | undefined} */
  let revealed;

  function update() {
    // A group call that rings is here too, since its tile may be out of sight.
    const calls = desk.client.calls.filter(({ group, state }) => !group || state === "incoming");
    setCards(calls);
    const ringing = calls.findLast(({ state }) => state === "incoming");
    if (ringing && ringing !== revealed) cards.children[calls.indexOf(ringing)].scrollIntoView({ block: "nearest" });
    revealed = ringing;
    setText(empty, desk.client.network.private ? "The server for private calls is unreachable." : "No private call.");
    show(empty, calls.length === 0);
    show(directory, desk.profile.rights.privateCalls);
  }

  return { element, update };
}

/**
 * @param {Desk} desk
 * @param {Call} call
 */
function card(desk, call) {
  const [name, badge, time, state] = [h("h3"), h("span", "badge"), h("span", "tile-time"), h("p", { role: "status" })];
  const [level, lock] = [meter(), protectedMark()];
  const answer = button("accept", () => desk.answer(call), icon("phone"), "Answer");
  const decline = button("danger", () => desk.attempt("Declining", () => call.decline()), "Decline");
  const hangUp = button("danger", () => desk.attempt("Hanging up", () => call.leave()), "Hang up");
  const mute = button("", () => call.setMuted(!call.muted));
  const talk = h("button", { class: "talk", type: "button" }, icon("microphone"), "Talk");
  holdToTalk(talk, desk.transmitter, () => [call]);
  const actions = h("div", "call-actions", answer, decline, talk, mute, hangUp);
  const element = h("article", "call", h("div", "call-title", name, badge, time), state, lock, level.element, actions);
  /** @type {number | undefined} */
  let since;

  function update() {
    const [isIncoming, isConnected] = [call.state === "incoming", call.state === "connected"];
    const caller = desk.names.person(call.peer, call.alias);
    const who = call.group ? `${desk.names.of(call.group)}: ${caller}` : caller;
    const urgency = call.urgency === "normal" ? undefined : call.urgency;
    if (isConnected) since ??= Date.now();
    setAttributes(element, { "aria-label": who, "data-state": call.state, "data-urgency": urgency });
    setAttributes(state, { class: call.keyFault && "call-fault" });
    setName(name, who);
    setText(badge, urgency ? URGENCIES[urgency] : "");
    setText(time, since ? duration(Date.now() - since) : "");
    setText(state, stateWords(call, desk.board.talkTargets[0] === call));
    setText(mute, call.muted ? "Unmute" : "Mute");
    setAttributes(talk, { "aria-pressed": desk.transmitter.holder === talk });
    show(lock, call.decrypted);
    show(answer, isIncoming);
    show(decline, isIncoming);
    show(hangUp, !isIncoming);
    show(mute, call.fullDuplex);
    show(talk, isConnected && !call.fullDuplex);
    show(level.element, isConnected);
    level.follow(() => desk.sound.mixer.level(call));
  }

  return { element, update };
}
