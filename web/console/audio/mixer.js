import { Gauge } from "./gauge.js";
import { Recorder } from "./recorder.js";

/**
 * @import { Call } from "../../sdk/index.js"
 * @import { Outputs } from "./output.js"
 */

/** @typedef {{fader: GainNode, gauge: Gauge, recorder: Recorder, volume?: number, selected?: boolean}} Strip */

/** Long enough to avoid a click. */
const FADE_SECONDS = 0.015;
/** The last words of a call are played after its end. */
const TAIL_MS = 1000;

/** A strip per call. The meter and the recorder come before the fader, so a muted group is still seen and recalled. */
export class Mixer {
  /** @type {WeakMap<Call, Strip>} */
  #strips = new WeakMap();
  #outputs;

  /** @param {Outputs} outputs */
  constructor(outputs) {
    this.#outputs = outputs;
  }

  /**
   * @param {Call} call
   * @param {GainNode} speech
   */
  add(call, speech) {
    const fader = speech.connect(new GainNode(speech.context));
    // Speech may overtake Floor Taken, and is still in the jitter buffer at Floor Idle.
    const recorder = new Recorder(speech, { leadBlocks: 3, tailSeconds: 0.5 });
    this.#strips.set(call, { fader: /** @type {GainNode} */ (fader), gauge: new Gauge(speech), recorder });
    call.on("ended", () =>
      setTimeout(() => {
        fader.disconnect();
        recorder.close();
      }, TAIL_MS),
    );
  }

  /**
   * @param {Call} call
   * @param {number} volume From 0 to 1, as the ear judges it.
   * @param {boolean} selected Which output plays it.
   */
  set(call, volume, selected) {
    const strip = this.#strips.get(call);
    if (!strip) return;
    const { fader } = strip;
    if (strip.volume === undefined) fader.gain.value = volume ** 2;
    else if (strip.volume !== volume) fader.gain.setTargetAtTime(volume ** 2, fader.context.currentTime, FADE_SECONDS);
    if (strip.selected !== selected) {
      fader.disconnect();
      fader.connect(this.#outputs[selected ? "selected" : "other"].input);
    }
    Object.assign(strip, { volume, selected });
  }

  /** @param {Call} call */
  level(call) {
    return this.#strips.get(call)?.gauge.level ?? 0;
  }

  /** @param {Call} call */
  record(call) {
    return this.#strips.get(call)?.recorder.record();
  }
}
