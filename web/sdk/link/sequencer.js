/**
 * @typedef {object} SequencerTarget
 * @property {(message: any) => void} control Handles a control message.
 * @property {(line: number, packet: Uint8Array) => void} packet Handles a line's packet.
 * @property {(line: number, packet: Uint8Array) => boolean} isEarly The packet belongs to a call not yet announced.
 */

/** Restores the order between the control channel and the lines (docs/console-protocol.md, "Order between channels"). */
export class Sequencer {
  /** @type {any[]} */
  #control = [];
  /** @type {{waiting: Uint8Array[], handled: number}[]} */
  #lines;
  #target;

  /**
   * @param {number} lines
   * @param {SequencerTarget} target
   */
  constructor(lines, target) {
    this.#lines = Array.from({ length: lines }, () => ({ waiting: [], handled: 0 }));
    this.#target = target;
  }

  /** @param {any} message */
  control(message) {
    this.#control.push(message);
    this.#drain();
  }

  /**
   * @param {number} line
   * @param {Uint8Array} packet
   */
  packet(line, packet) {
    this.#lines[line - 1]?.waiting.push(packet);
    this.#drain();
  }

  #drain() {
    while (this.#stepControl() || this.#lines.some((_, index) => this.#stepLine(index + 1)));
  }

  #stepControl() {
    if (this.#control.length === 0 || this.#awaitedLine() !== undefined) return false;
    this.#target.control(this.#control.shift());
    return true;
  }

  /** @param {number} number */
  #stepLine(number) {
    const line = this.#lines[number - 1];
    const [packet] = line.waiting;
    if (!packet) return false;
    // A packet that was sent before the next control message cannot be waiting for it.
    if (this.#awaitedLine() !== number && this.#target.isEarly(number, packet)) return false;
    line.waiting.shift();
    line.handled++;
    this.#target.packet(number, packet);
    return true;
  }

  /** @returns {number | undefined} the line whose packets the next control message waits for */
  #awaitedLine() {
    const [next] = this.#control;
    return next?.type === "call" && this.#lines[next.line - 1]?.handled < next.after ? next.line : undefined;
  }
}
