import { canChooseOutput } from "../audio/output.js";
import { field, fieldset } from "./dialog.js";
import { button, h, setAttributes, setText } from "./dom.js";
import { meter } from "./meter.js";

/** @import { Desk } from "../model/desk.js" */

const TEST_MS = 3000;

/**
 * The device picker.
 * @param {Desk} desk
 */
export function devicesSection(desk) {
  const { settings } = desk;
  const pickers = /** @type {const} */ ([
    ["microphone", "audioinput", "Microphone"],
    ["selectedOutput", "audiooutput", "Selected groups and private calls play on"],
    ["otherOutput", "audiooutput", "Unselected groups play on"],
  ]).map(([name, kind, label]) => {
    const select = h("select", { disabled: kind === "audiooutput" && !canChooseOutput });
    select.addEventListener("change", () => {
      settings.set({ [name]: select.value });
      if (name === "microphone") desk.openMicrophone();
    });
    return { name, kind, select, element: field(label, select) };
  });

  async function refresh() {
    const devices = (await navigator.mediaDevices?.enumerateDevices()) ?? [];
    for (const { name, kind, select } of pickers) {
      const chosen = settings.values[name];
      const present = devices.filter((device) => device.kind === kind && !["", "default"].includes(device.deviceId));
      const options = present.map(({ deviceId, label }, n) => new Option(label || `Device ${n + 1}`, deviceId));
      if (chosen && !options.some(({ value }) => value === chosen)) options.push(new Option("Not plugged in", chosen));
      select.replaceChildren(new Option("System default", ""), ...options);
      select.value = chosen;
    }
  }

  // Devices get their names once the microphone is allowed.
  desk.client.microphone.on("change", refresh);
  navigator.mediaDevices?.addEventListener("devicechange", refresh);
  const test = microphoneTest(desk);
  const [microphone, ...outputs] = pickers.map(({ element }) => element);
  const element = fieldset("Devices", microphone, test.element, ...outputs);
  return { element, refresh, update: test.update, close: test.close };
}

/**
 * Records for a moment and plays it back. Nothing is sent.
 * @param {Desk} desk
 */
function microphoneTest(desk) {
  const { sound } = desk;
  const [level, words] = [meter(), h("p", { class: "hint", role: "status" })];
  /** @type {ReturnType<typeof sound.record>} */
  let recording;
  let timer = 0;

  const finish = () => {
    recording?.stop();
    clearTimeout(timer);
    timer = 0;
  };
  const playBack = () => {
    finish();
    sound.player.toggle(recording?.clip);
    desk.changed();
  };
  const begin = () => {
    if (timer) return;
    recording = sound.record();
    timer = setTimeout(playBack, TEST_MS);
  };
  const start = button("", begin, "Test microphone");

  function describe() {
    if (!desk.client.microphone.stream) return "There is no microphone.";
    if (timer) return "Say something…";
    if (recording && recording.clip === sound.player.playing) return "This is how you sound.";
    return recording?.clip.bytes === 0 ? "Nothing was heard. Is it muted?" : "Records 3 seconds and plays them back.";
  }

  return {
    element: h("div", "microphone-test", start, level.element, words),
    update() {
      setText(words, describe());
      setAttributes(start, { disabled: !desk.client.microphone.stream });
      level.follow(() => sound.microphoneLevel);
    },
    close() {
      finish();
      recording = undefined;
      level.follow(undefined);
    },
  };
}
