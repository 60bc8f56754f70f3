// Numbered copies (docs/console-protocol.md, "Copies"): a lost message costs a few tens of milliseconds, where the
// reliable channel would take 200 to 400 to repair it.

import { after } from "../timers.js";

const HEADER_OCTETS = 7;
/** Keeps a message of copies within one packet. */
const BATCH_OCTETS = 1100;
/** The pauses before each copy of a message. */
const PAUSES_MS = [15, 30, 60, 110];

/** @typedef {{channel: number, number: number, message: Uint8Array}} Copy */

/** @param {Copy[]} copies */
export function encodeCopies(copies) {
  const batch = new Uint8Array(copies.reduce((sum, { message }) => sum + HEADER_OCTETS + message.length, 0));
  const view = new DataView(batch.buffer);
  let at = 0;
  for (const { channel, number, message } of copies) {
    view.setUint8(at, channel);
    view.setUint32(at + 1, number);
    view.setUint16(at + 5, message.length);
    batch.set(message, at + HEADER_OCTETS);
    at += HEADER_OCTETS + message.length;
  }
  return batch;
}

/**
 * Returns the whole records of a batch. The reliable channel makes up for one that is cut short.
 * @param {Uint8Array} batch
 * @returns {Copy[]}
 */
export function decodeCopies(batch) {
  const view = new DataView(batch.buffer, batch.byteOffset, batch.length);
  const copies = [];
  for (let at = 0; at + HEADER_OCTETS <= batch.length; ) {
    const end = at + HEADER_OCTETS + view.getUint16(at + 5);
    if (end > batch.length) break;
    copies.push({ channel: batch[at], number: view.getUint32(at + 1), message: batch.slice(at + HEADER_OCTETS, end) });
    at = end;
  }
  return copies;
}

/** Sends each recent message again a few times. */
export class CopySender {
  /** @type {number[]} how many messages each channel has sent */
  #sent = [];
  /** @type {(Copy & {left: number})[]} oldest first, so that a batch fills the receiver's gaps in order */
  #recent = [];
  #cancel = () => {};
  #send;

  /** @param {(batch: Uint8Array<ArrayBuffer>) => void} send */
  constructor(send) {
    this.#send = send;
  }

  /**
   * Must be told of every message that goes out on a reliable channel.
   * @param {number} channel
   * @param {Uint8Array} message
   */
  add(channel, message) {
    const number = this.#sent[channel] ?? 0;
    this.#sent[channel] = number + 1;
    if (HEADER_OCTETS + message.length > BATCH_OCTETS) return;
    this.#recent.push({ channel, number, message, left: PAUSES_MS.length });
    this.#schedule(0);
  }

  stop() {
    this.#cancel();
  }

  /** @param {number} round */
  #schedule(round) {
    this.#cancel();
    this.#cancel = after(PAUSES_MS[round], () => {
      this.#flush();
      if (this.#recent.length > 0) this.#schedule(round + 1);
    });
  }

  #flush() {
    /** @type {Copy[]} */
    let batch = [];
    let octets = 0;
    for (const copy of this.#recent) {
      const size = HEADER_OCTETS + copy.message.length;
      if (octets + size > BATCH_OCTETS) {
        this.#send(encodeCopies(batch));
        [batch, octets] = [[], 0];
      }
      batch.push(copy);
      octets += size;
      copy.left--;
    }
    this.#send(encodeCopies(batch));
    this.#recent = this.#recent.filter((copy) => copy.left > 0);
  }
}

/** Merges the reliable channels with their copies, so that each message is delivered once and in order. */
export class CopyReceiver {
  /** @type {number[]} how many messages each reliable channel has brought */
  #arrived = [];
  /** @type {number[]} the number of each channel's next message */
  #next = [];
  #deliver;

  /** @param {(channel: number, message: Uint8Array) => void} deliver */
  constructor(deliver) {
    this.#deliver = deliver;
  }

  /**
   * @param {number} channel
   * @param {Uint8Array} message
   */
  original(channel, message) {
    const number = this.#arrived[channel] ?? 0;
    this.#arrived[channel] = number + 1;
    this.#offer({ channel, number, message });
  }

  /** @param {Uint8Array} batch */
  copies(batch) {
    for (const copy of decodeCopies(batch)) this.#offer(copy);
  }

  /** @param {Copy} copy */
  #offer({ channel, number, message }) {
    if (number !== (this.#next[channel] ?? 0)) return;
    this.#next[channel] = number + 1;
    this.#deliver(channel, message);
  }
}
