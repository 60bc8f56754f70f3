import { Clip } from "./clip.js";

/** @typedef {{clip: Clip, stop: () => void}} Recording */

/** Wideband speech needs no more. */
const TARGET_RATE = 16_000;
const BLOCK_SECONDS = 0.1;

/** @type {Promise<boolean>} Never true on plain HTTP, where browsers run no worklets. */
let available = Promise.resolve(false);

/** @param {AudioContext} context */
export function loadRecorder(context) {
  const loading = context.audioWorklet?.addModule(new URL("recorder-worklet.js", import.meta.url));
  if (loading) available = loading.then(() => true).catch(() => false);
}

/** Cuts clips out of one signal. */
export class Recorder {
  /** @type {Map<Clip, number>} Each with the time at which it is complete. */
  #open = new Map();
  /** @type {{block: Int16Array, time: number}[]} The latest blocks that went into no clip. */
  #lead = [];
  #node;
  #context;
  #rate;
  #margins;

  /**
   * @param {AudioNode} source
   * @param {{leadBlocks: number, tailSeconds: number}} margins What a clip takes from before its start and after its end.
   */
  constructor(source, margins) {
    const { context } = source;
    const step = Math.max(1, Math.floor(context.sampleRate / TARGET_RATE));
    this.#context = context;
    this.#rate = context.sampleRate / step;
    this.#margins = margins;
    this.#node = available.then((isAvailable) => {
      if (!isAvailable) return undefined;
      const node = new AudioWorkletNode(context, "recorder", {
        numberOfOutputs: 0,
        channelCount: 1,
        channelCountMode: "explicit",
        processorOptions: { step, length: Math.round(this.#rate * BLOCK_SECONDS) },
      });
      node.port.onmessage = ({ data }) => this.#receive(data.block, data.time);
      source.connect(node);
      return node;
    });
  }

  /** @returns {Recording} */
  record() {
    const clip = new Clip(this.#rate);
    const earliest = this.#context.currentTime - (this.#margins.leadBlocks + 1) * BLOCK_SECONDS;
    for (const { block, time } of this.#lead.splice(0)) if (time >= earliest) clip.append(block);
    this.#open.set(clip, Number.POSITIVE_INFINITY);
    return { clip, stop: () => this.#open.set(clip, this.#context.currentTime + this.#margins.tailSeconds) };
  }

  async close() {
    const node = await this.#node;
    if (!node) return;
    // A port that is open keeps its listener alive, and with it the node and the clips.
    node.port.postMessage("close");
    node.port.close();
  }

  /**
   * @param {Int16Array} block
   * @param {number} time When it ended.
   */
  #receive(block, time) {
    for (const [clip, until] of this.#open) {
      if (time - BLOCK_SECONDS < until) clip.append(block);
      else this.#open.delete(clip);
    }
    if (this.#open.size === 0) this.#lead.push({ block, time });
    if (this.#lead.length > this.#margins.leadBlocks) this.#lead.shift();
  }
}
