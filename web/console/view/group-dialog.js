import { place, URGENCIES } from "../model/words.js";
import { dialog, fieldset } from "./dialog.js";
import { button, h, list, setAttributes, setText, show } from "./dom.js";
import { icon } from "./icons.js";
import { isProtected, protectedMark } from "./protection.js";
import { affiliationOf } from "./tile-status.js";

/**
 * @import { Position, Urgency } from "../../sdk/index.js"
 * @import { Desk } from "../model/desk.js"
 */

/**
 * What is done to a group too seldom, or with too much effect, to have a button on its tile.
 * @param {Desk} desk
 */
export function groupDialog(desk) {
  let group = "";
  const slot = () => desk.board.slots.find(({ id }) => id === group);
  /** @param {() => unknown} action */
  const closing = (action) => () => {
    element.close();
    action();
  };
  /** @param {Urgency} urgency */
  const declare = (urgency) =>
    closing(() => {
      const call = slot()?.call;
      if (urgency !== "normal") desk.board.select(group);
      return call ? desk.upgrade(call, urgency) : desk.callGroup(group, { urgency });
    });
  const startBroadcast = closing(() => {
    desk.board.select(group);
    desk.callGroup(group, { broadcast: true });
  });
  const whereabouts = locationChoice();
  const raiseAlert = closing(() => desk.raiseAlert(group, whereabouts.position()));

  const [facts, people, nobody] = [h("p", "hint"), h("ul", "participants"), h("p", "hint")];
  const lock = protectedMark();
  const setPeople = list(people, (/** @type {string} */ user) => {
    const element = h("li", { title: user });
    return { element, update: () => setText(element, desk.names.of(user)) };
  });
  const emergency = button("danger", declare("emergency"), icon("alarm"), "Emergency call");
  const peril = button("", declare("imminent_peril"), "Imminent peril call");
  const cancel = button("", declare("normal"));
  const alert = button("danger", raiseAlert, "Send emergency alert");
  const calls = h("div", "actions", emergency, peril, cancel);
  const urgent = fieldset("Emergency", calls, h("div", "actions", alert, whereabouts.element));
  const broadcast = button("", startBroadcast, "Start broadcast call");
  const broadcastHint = h("span", "hint");
  const earlier = button("", () => desk.board.move(group, -1), "Move earlier");
  const later = button("", () => desk.board.move(group, 1), "Move later");
  const position = h("span", { class: "hint", role: "status" });
  const layout = fieldset("Tile", h("div", "actions", earlier, later, position));
  const { element, title } = dialog(
    "group",
    "Group",
    facts,
    lock,
    fieldset("Participants", people, nobody),
    urgent,
    fieldset("Broadcast", h("div", "actions", broadcast, broadcastHint)),
    layout,
  );

  function update() {
    if (!element.open) return;
    const present = slot();
    if (!present) return element.close();
    const { call, type, listed } = present;
    const urgency = call?.urgency ?? "normal";
    setText(title, desk.names.of(group));
    setText(facts, [group, type && `${type} group`, affiliationOf(desk, present).words].filter(Boolean).join(" · "));
    show(lock, isProtected(present));
    setPeople(call?.participants ?? []);
    setText(nobody, !call ? "You are not in a call." : call.participants.length ? "" : "The network does not say.");
    show(urgent, desk.profile.rights.emergency);
    setAttributes(urgent, { disabled: !desk.isLive });
    setAttributes(emergency, { disabled: urgency === "emergency" });
    setAttributes(peril, { disabled: urgency !== "normal" });
    show(cancel, urgency !== "normal");
    if (urgency !== "normal") setText(cancel, `Cancel ${URGENCIES[urgency].toLowerCase()}`);
    setAttributes(broadcast, { disabled: !desk.isLive || !!call || desk.profile.rights.receiveOnly });
    setText(broadcastHint, call ? "Not while the group has a call." : "Only you can talk in it.");
    show(layout, listed);
    setText(position, `Position ${desk.board.slots.findIndex(({ id }) => id === group) + 1}`);
  }

  /** @param {string} id */
  function open(id) {
    group = id;
    element.showModal();
  }

  return { element, update, open };
}

/**
 * The position is fetched when the box is ticked, so that an alert never waits for it.
 */
function locationChoice() {
  /** @type {Position | undefined} */
  let position;
  let watch = 0;
  const [box, found] = [h("input", { type: "checkbox" }), h("span", "hint")];
  box.addEventListener("change", () => {
    navigator.geolocation.clearWatch(watch);
    position = undefined;
    setText(found, box.checked ? "Finding it…" : "");
    if (!box.checked) return;
    watch = navigator.geolocation.watchPosition(
      ({ coords }) => {
        position = coords;
        setText(found, place(coords));
      },
      () => position ?? setText(found, "The browser does not give it."),
    );
  });
  return { element: h("label", "check", box, "With my location", found), position: () => position };
}
