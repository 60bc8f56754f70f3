const MAX_SECONDS = 60;

/** Recorded speech. Of a long transmission it keeps the last minute. */
export class Clip {
  bytes = 0;
  /** @type {Int16Array[]} */
  blocks = [];

  /** @param {number} rate */
  constructor(rate) {
    this.rate = rate;
  }

  /** @param {Int16Array} block */
  append(block) {
    this.blocks.push(block);
    this.bytes += block.byteLength;
    while (this.bytes > MAX_SECONDS * this.rate * block.BYTES_PER_ELEMENT) {
      this.bytes -= this.blocks.shift()?.byteLength ?? 0;
    }
  }
}
