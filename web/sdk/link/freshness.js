import { after } from "../timers.js";

const TICK_MS = 250;
/** As long as the silence that counts as a lost link. */
const SLEEP_MS = 3000;
const ASK_AGAIN_MS = 1000;

/**
 * Holds a link in doubt after the page was frozen or the computer slept. Messages that waited meanwhile prove nothing,
 * so only the answer to a new request ends the doubt.
 */
export class Freshness {
  #isStale = false;
  #lastTick = 0;
  /** Counts the doubts, so that an answer to an earlier one is passed over. */
  #doubts = 0;
  #askAt = 0;
  #cancel = () => {};
  #ask;
  #onChange;

  /**
   * @param {() => Promise<unknown>} ask Resolves when the gateway has answered.
   * @param {(stale: boolean) => void} onChange
   */
  constructor(ask, onChange) {
    this.#ask = ask;
    this.#onChange = onChange;
  }

  start() {
    this.#lastTick = Date.now();
    this.#cancel = after(TICK_MS, () => this.#tick());
  }

  stop() {
    this.#cancel();
  }

  doubt() {
    this.#doubts++;
    this.#askAt = 0;
    this.#set(true);
  }

  /** By the wall clock, since a computer's other clocks may stop while it sleeps. */
  get #hasSlept() {
    return Date.now() - this.#lastTick > SLEEP_MS;
  }

  #tick() {
    const hasSlept = this.#hasSlept;
    this.start();
    if (hasSlept) this.doubt();
    if (!this.#isStale || Date.now() < this.#askAt) return;
    this.#askAt = Date.now() + ASK_AGAIN_MS;
    const doubts = this.#doubts;
    this.#ask().then(
      () => doubts === this.#doubts && !this.#hasSlept && this.#set(false),
      () => {}, // The link has closed, and says so itself.
    );
  }

  /** @param {boolean} stale */
  #set(stale) {
    if (stale === this.#isStale) return;
    this.#isStale = stale;
    this.#onChange(stale);
  }
}
