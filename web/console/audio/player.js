/** @import { Clip } from "./clip.js" */

/** Plays one clip at a time. */
export class Player {
  /** @type {Clip | undefined} */
  playing;
  /** @type {AudioBufferSourceNode | undefined} */
  #source;
  #context;
  #output;
  #onChange;

  /**
   * @param {AudioContext} context
   * @param {AudioNode} output
   * @param {() => void} onChange
   */
  constructor(context, output, onChange) {
    this.#context = context;
    this.#output = output;
    this.#onChange = onChange;
  }

  /** @param {Clip | undefined} clip Is played, or stopped if it is playing. */
  toggle(clip) {
    const wasPlaying = clip === this.playing;
    this.stop();
    if (wasPlaying || !clip?.bytes) return;
    const source = new AudioBufferSourceNode(this.#context, { buffer: toBuffer(clip) });
    source.onended = () => source === this.#source && this.stop();
    source.connect(this.#output);
    source.start();
    this.#source = source;
    this.playing = clip;
    this.#onChange();
  }

  stop() {
    if (!this.#source) return;
    this.#source.stop();
    this.#source = this.playing = undefined;
    this.#onChange();
  }
}

/** @param {Clip} clip */
function toBuffer({ blocks, bytes, rate }) {
  const buffer = new AudioBuffer({ length: bytes / Int16Array.BYTES_PER_ELEMENT, sampleRate: rate });
  const samples = buffer.getChannelData(0);
  let at = 0;
  for (const block of blocks) for (const sample of block) samples[at++] = sample / 32768;
  return buffer;
}
