import { after } from "../timers.js";

const TICK_MS = 250;
/** Pings come every second, so a longer gap means either speech or trouble. */
const TICKS_BEFORE_ASKING = 5;
const TICKS_BEFORE_LOSS = 12;

/**
 * Reports a link that has brought neither a message nor speech for 3 s. It counts ticks rather than reading the clock,
 * so that a page that was stalled first gets to read the messages that are waiting for it.
 */
export class Watchdog {
  #ticksSinceMessage = 0;
  #ticksSinceAnything = 0;
  /** @type {number | undefined} */
  #speechPackets;
  #cancel = () => {};
  #countSpeech;
  #onSilence;

  /**
   * @param {() => Promise<number>} countSpeech how many speech packets have arrived in all
   * @param {() => void} onSilence
   */
  constructor(countSpeech, onSilence) {
    this.#countSpeech = countSpeech;
    this.#onSilence = onSilence;
  }

  start() {
    this.#cancel = after(TICK_MS, () => this.#tick());
  }

  stop() {
    this.#cancel();
  }

  heardMessage() {
    this.#ticksSinceMessage = 0;
    this.#ticksSinceAnything = 0;
    this.#speechPackets = undefined;
  }

  #tick() {
    if (++this.#ticksSinceAnything > TICKS_BEFORE_LOSS) return this.#onSilence();
    this.start();
    // Statistics are costly with many lines: ask at every second tick, and not at all while pings come.
    if (++this.#ticksSinceMessage >= TICKS_BEFORE_ASKING && this.#ticksSinceMessage % 2 === 1) this.#listenForSpeech();
  }

  async #listenForSpeech() {
    const packets = await this.#countSpeech();
    if (this.#speechPackets !== undefined && packets !== this.#speechPackets) this.#ticksSinceAnything = 0;
    this.#speechPackets = packets;
  }
}
