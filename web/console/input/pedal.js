import { learnGamepad, watchGamepad } from "./gamepad.js";
import { learnHid, watchHid } from "./hid.js";

/** @import { Desk } from "../model/desk.js" */

/** The foot pedal or headset button that the user has chosen. */
export class Pedal {
  isPresent = false;
  /** @type {"gamepad" | "hid" | undefined} */
  learning;
  #isDown = false;
  /** Ends the watching or the learning. */
  #activity = new AbortController();
  #desk;

  /** @param {Desk} desk */
  constructor(desk) {
    this.#desk = desk;
    this.#watch();
  }

  /** @param {"gamepad" | "hid"} type */
  async learn(type) {
    const signal = this.#restart();
    this.learning = type;
    try {
      const pedal = await (type === "hid" ? learnHid(signal) : learnGamepad(signal));
      if (pedal) this.#desk.settings.set({ pedal });
    } finally {
      this.learning = undefined;
      this.#watch();
    }
  }

  finishLearning() {
    if (this.learning) this.#activity.abort();
  }

  forget() {
    this.#desk.settings.set({ pedal: null });
    this.#watch();
  }

  #restart() {
    this.#activity.abort();
    this.#activity = new AbortController();
    this.#update({ present: false, down: false });
    this.#desk.changed();
    return this.#activity.signal;
  }

  #watch() {
    const signal = this.#restart();
    const { pedal } = this.#desk.settings.values;
    if (pedal?.type === "gamepad") watchGamepad(pedal, this.#update, signal);
    if (pedal?.type === "hid") watchHid(pedal, this.#update, signal);
  }

  /** @param {{present: boolean, down: boolean}} state */
  #update = ({ present, down }) => {
    const { transmitter, board, settings, changed } = this.#desk;
    if (present !== this.isPresent) changed();
    this.isPresent = present;
    if (down === this.#isDown) return;
    this.#isDown = down;
    // Only WebHID is sure to report the release to a window without the focus.
    const keepOnBlur = settings.values.pedal?.type === "hid";
    if (!down) transmitter.release(this);
    else if (keepOnBlur || document.hasFocus()) transmitter.press(this, board.talkTargets, { keepOnBlur });
  };
}
