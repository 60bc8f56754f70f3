// Runs on the audio thread. It posts its input as blocks of 16-bit samples at a lower rate, and nothing in a long silence.

/** @type {{AudioWorkletProcessor: new () => {port: MessagePort}, registerProcessor: Function, currentTime: number}} */
const scope = /** @type {any} */ (globalThis);

/** About -66 dB. */
const SILENCE = 16;
/** Pauses of up to this many blocks are kept as they are. */
const PAUSE_BLOCKS = 15;

class RecorderProcessor extends scope.AudioWorkletProcessor {
  #step;
  #block;
  #filled = 0;
  #sum = 0;
  #summed = 0;
  #silentBlocks = PAUSE_BLOCKS;
  #isOpen = true;

  /** @param {{processorOptions: {step: number, length: number}}} options */
  constructor({ processorOptions: { step, length } }) {
    super();
    this.#step = step;
    this.#block = new Int16Array(length);
    this.port.onmessage = () => {
      this.#isOpen = false;
      this.port.close();
    };
  }

  /** @param {Float32Array[][]} inputs */
  process(inputs) {
    const samples = inputs[0][0];
    for (let n = 0; samples && n < samples.length; n++) {
      this.#sum += samples[n];
      if (++this.#summed < this.#step) continue;
      this.#block[this.#filled++] = 32767 * Math.max(-1, Math.min(1, this.#sum / this.#step));
      this.#sum = this.#summed = 0;
      if (this.#filled === this.#block.length) this.#flush();
    }
    return this.#isOpen;
  }

  #flush() {
    this.#filled = 0;
    this.#silentBlocks = this.#block.some((sample) => sample > SILENCE) ? 0 : this.#silentBlocks + 1;
    if (this.#silentBlocks <= PAUSE_BLOCKS) this.port.postMessage({ block: this.#block, time: scope.currentTime });
  }
}

scope.registerProcessor("recorder", RecorderProcessor);
