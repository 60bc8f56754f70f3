import { explain } from "./words.js";

/**
 * @import { Call, Client, Talk, TalkOptions, TalkTarget } from "../../sdk/index.js"
 * @import { Tones } from "../audio/tones.js"
 */

/** How long a refusal stays on the screen after the key is up. */
const LINGER_MS = 4000;

/** The one talk key behind the buttons, the keyboard and the pedal. */
export class Transmitter {
  /** @type {unknown} Whatever holds the key down. Only it can let go. */
  holder;
  /** @type {Talk | undefined} */
  #talk;
  /** @type {string | undefined} */
  #obstacle;
  #lingerUntil = 0;
  #client;
  #tones;
  #onChange;

  /**
   * @param {Client} client
   * @param {Tones} tones
   * @param {() => void} onChange
   */
  constructor(client, tones, onChange) {
    this.#client = client;
    this.#tones = tones;
    this.#onChange = onChange;
  }

  /** @returns {TalkTarget[]} Those of the press, and for a moment afterwards those that failed. */
  get targets() {
    return this.#isFresh ? (this.#talk?.targets.filter(({ state }) => state !== "released") ?? []) : [];
  }

  /** Why the press asked for nothing, or why it ended with the key still down. */
  get obstacle() {
    return this.#isFresh ? this.#obstacle : undefined;
  }

  /**
   * @param {unknown} holder
   * @param {(Call | string)[]} targets
   * @param {TalkOptions} [options]
   */
  press(holder, targets, options) {
    const earlier = this.#talk;
    this.holder = holder;
    this.#talk = undefined;
    this.#obstacle = this.#obstacleTo(targets);
    try {
      if (!this.#obstacle) this.#follow(this.#client.talk(targets, options));
    } catch (error) {
      this.#obstacle = explain(error);
    }
    earlier?.release();
    if (this.#obstacle) this.#tones.play("denied");
    this.#onChange();
  }

  /** @param {unknown} holder */
  release(holder) {
    if (holder !== this.holder) return;
    this.holder = undefined;
    this.#lingerUntil = Date.now() + LINGER_MS;
    this.#talk?.release();
    this.#onChange();
  }

  get #isFresh() {
    return this.holder !== undefined || Date.now() < this.#lingerUntil;
  }

  /** @param {(Call | string)[]} targets */
  #obstacleTo(targets) {
    if (this.#client.profile?.rights.receiveOnly) return "You may only listen.";
    // Taking the floor without a microphone would block the group with silence.
    if (!this.#client.microphone.stream) return "There is no microphone.";
    return targets.length === 0 ? "Select a group first." : undefined;
  }

  /** @param {Talk} talk */
  #follow(talk) {
    this.#talk = talk;
    for (const outcome of /** @type {const} */ (["granted", "queued", "denied", "revoked", "expiring"])) {
      talk.on(outcome, () => this.#tones.play(outcome));
    }
    talk.on("change", this.#onChange);
    talk.on("ended", (reason) => {
      if (talk !== this.#talk || (reason !== "blur" && reason !== "link_lost")) return;
      this.#obstacle = `Stopped: ${reason === "blur" ? "The window lost the focus" : "The link was lost"}.`;
      this.#tones.play("revoked");
      this.release(this.holder);
    });
  }
}
