import { devicesSection } from "./devices.js";
import { choice, dialog, field, fieldset } from "./dialog.js";
import { h, setText } from "./dom.js";
import { talkInputsSection } from "./talk-inputs.js";

/**
 * @import { Pedal } from "../input/pedal.js"
 * @import { Desk } from "../model/desk.js"
 */

const PROBLEMS = {
  newer: "A newer console stored your settings. They are left as they are, so changes last only until you reload.",
  unavailable: "This browser does not let the console store settings, so changes last only until you reload.",
};

const SHORTCUTS = [
  ["1–9", "Select a group; with Shift, add it"],
  ["Shift A", "Acknowledge the oldest alarm"],
  ["R", "Replay the last transmission"],
  ["D", "Directory"],
];

/**
 * @param {Desk} desk
 * @param {Pedal} pedal
 */
export function settingsDialog(desk, pedal) {
  const { settings } = desk;
  /** @type {(name: "theme" | "tiles", labels: Record<string, string>) => HTMLElement} */
  const select = (name, labels) => {
    const control = Object.assign(choice(labels), { value: settings.values[name] });
    control.addEventListener("change", () => settings.set({ [name]: control.value }));
    return control;
  };
  /** @param {"lowered" | "tones"} name */
  const slider = (name) => {
    const control = h("input", { type: "range", min: 0, max: 100, step: 5, value: settings.values[name] * 100 });
    control.addEventListener("input", () => settings.set({ [name]: control.valueAsNumber / 100 }));
    if (name === "tones") control.addEventListener("change", () => desk.sound.tones.play("granted"));
    return control;
  };
  const shortcuts = h("input", { type: "checkbox", checked: settings.values.shortcuts });
  shortcuts.addEventListener("change", () => settings.set({ shortcuts: shortcuts.checked }));

  const problem = h("p", "problem");
  const [devices, inputs] = [devicesSection(desk), talkInputsSection(desk, pedal)];
  const volumes = fieldset(
    "Volume",
    field("Volume of unselected groups", slider("lowered")),
    field("Volume of tones", slider("tones")),
    h("p", "hint", "Emergency calls, the alarm and the tone of a lost link always play at full volume."),
  );
  const look = fieldset(
    "Appearance",
    h(
      "div",
      "columns",
      field("Theme", select("theme", { system: "As the system", dark: "Dark", light: "Light" })),
      field("Tiles", select("tiles", { roomy: "Roomy", compact: "Compact" })),
    ),
  );
  const keys = fieldset(
    "Keyboard",
    h("label", "check", shortcuts, "Use shortcuts"),
    h("dl", "shortcuts", ...SHORTCUTS.flatMap(([key, does]) => [h("dt", {}, h("kbd", {}, key)), h("dd", {}, does)])),
  );
  const columns = h("div", "columns", h("div", {}, devices.element, volumes), h("div", {}, inputs.element, look, keys));
  const { element } = dialog("settings", "Settings", problem, columns);
  element.addEventListener("close", () => {
    devices.close();
    pedal.finishLearning();
  });

  function update() {
    if (!element.open) return;
    setText(problem, settings.problem ? PROBLEMS[settings.problem] : "");
    devices.update();
    inputs.update();
  }

  function open() {
    devices.refresh();
    element.showModal();
  }

  return { element, update, open };
}
