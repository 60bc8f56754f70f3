/** @import { Client } from "../../sdk/index.js" */

const POOR_ROUND_TRIP_MS = 300;
const POOR_LOSS = 0.05;
/** Fewer packets than this say nothing about loss. */
const MIN_PACKETS = 25;

/** The quality of a live link, over the time between two samples. */
export class Health {
  /** @type {number | undefined} */
  roundTripMs;
  loss = 0;
  #counts = { speechPackets: 0, lostPackets: 0 };
  #client;

  /** @param {Client} client */
  constructor(client) {
    this.#client = client;
    client.on("link", () => {
      this.roundTripMs = undefined;
      this.loss = 0;
      this.#counts = { speechPackets: 0, lostPackets: 0 };
    });
  }

  get isPoor() {
    return this.loss >= POOR_LOSS || (this.roundTripMs ?? 0) >= POOR_ROUND_TRIP_MS;
  }

  async sample() {
    const { link } = this.#client;
    const now = await this.#client.statistics().catch(() => undefined);
    if (!now || link !== this.#client.link) return;
    const lost = Math.max(0, now.lostPackets - this.#counts.lostPackets);
    const expected = now.speechPackets - this.#counts.speechPackets + lost;
    this.roundTripMs = now.roundTripMs;
    this.loss = expected >= MIN_PACKETS ? lost / expected : 0;
    this.#counts = now;
  }
}
