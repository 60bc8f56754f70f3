import { hasHid } from "../input/hid.js";
import { explain, keyName } from "../model/words.js";
import { fieldset } from "./dialog.js";
import { button, h, setAttributes, setText, show } from "./dom.js";

/**
 * @import { Pedal } from "../input/pedal.js"
 * @import { Desk } from "../model/desk.js"
 */

/** Keys that the keyboard cannot do without, and those whose release is not reported. */
const RESERVED = /^(Tab|Escape|Enter|Arrow.*|Shift.*|Meta.*|CapsLock|ContextMenu|Unidentified|)$/;

const INSTRUCTIONS = {
  gamepad: "Press the pedal and let it go.",
  hid: "Press the button once and let it go. Then choose Done.",
};

/**
 * Chooses the talk key and the pedal.
 * @param {Desk} desk
 * @param {Pedal} pedal
 */
export function talkInputsSection(desk, pedal) {
  const parts = [keyChoice(desk), pedalChoice(desk, pedal)];
  const update = () => {
    for (const part of parts) part.update();
  };
  return { element: fieldset("Push to talk", ...parts.map(({ element }) => element)), update };
}

/** @param {Desk} desk */
function keyChoice(desk) {
  let isChoosing = false;
  /** @param {boolean} choosing */
  const setChoosing = (choosing) => {
    isChoosing = choosing;
    desk.changed();
  };
  const key = h("kbd");
  const change = button("", () => {
    change.focus(); // Safari does not focus a button that is clicked.
    setChoosing(true);
  });
  change.addEventListener("blur", () => setChoosing(false));
  change.addEventListener("keydown", (event) => {
    if (!isChoosing || event.code === "Tab") return;
    event.preventDefault();
    if (!RESERVED.test(event.code)) desk.settings.set({ talkKey: event.code });
    else if (event.code !== "Escape") return;
    setChoosing(false);
  });
  return {
    element: h("div", "actions", h("span", { role: "status" }, "Talk key: ", key), change),
    update() {
      setText(key, keyName(desk.settings.values.talkKey));
      setText(change, isChoosing ? "Press the new key…" : "Change key");
      setAttributes(change, { "data-captures-keys": isChoosing });
    },
  };
}

/**
 * @param {Desk} desk
 * @param {Pedal} pedal
 */
function pedalChoice(desk, pedal) {
  let problem = "";
  /** @param {"gamepad" | "hid"} type */
  const learn = async (type) => {
    if (pedal.learning) return pedal.finishLearning();
    problem = "";
    await pedal.learn(type).catch((error) => {
      problem = explain(error);
    });
    desk.changed();
  };
  const words = h("p", { role: "status" });
  const gamepad = button("", () => learn("gamepad"));
  const hid = button("", () => learn("hid"));
  const forget = button("", () => pedal.forget(), "Forget pedal");

  function describe() {
    const bound = desk.settings.values.pedal;
    if (pedal.learning) return INSTRUCTIONS[pedal.learning];
    if (problem || !bound) return problem || "Pedal or headset button: none";
    const name = bound.type === "hid" ? bound.name : `${bound.id}, button ${bound.button + 1}`;
    return `Pedal: ${name}${pedal.isPresent ? "" : " (not seen: plug it in and press it)"}`;
  }

  return {
    element: h("div", "field", words, h("div", "actions", gamepad, hid, forget)),
    update() {
      const { learning } = pedal;
      setText(words, describe());
      setText(gamepad, learning ? "Cancel" : "Use a game pedal");
      setText(hid, learning ? "Done" : "Use a USB button");
      show(gamepad, learning !== "hid");
      show(hid, hasHid && learning !== "gamepad");
      show(forget, desk.settings.values.pedal && !learning);
    },
  };
}
