/** @import { Outputs } from "./output.js" */

/** Each tone is a list of [hertz, milliseconds]. 0 Hz is a pause. */
// biome-ignore format: one tone a line
const PATTERNS = {
  granted: [[1050, 40], [0, 15], [1400, 55]],
  queued: [[750, 80], [0, 80], [750, 80]],
  denied: [[330, 350]],
  revoked: [[880, 110], [620, 110], [440, 220]],
  expiring: [[1400, 50], [0, 70], [1400, 50], [0, 70], [1400, 50]],
  connected: [[620, 90], [930, 130]],
  ended: [[930, 90], [620, 130]],
  ring: [[830, 160], [1040, 160], [830, 160], [1040, 160], [0, 1900]],
  ringback: [[425, 1000], [0, 3000]],
  linkDown: [[520, 180], [0, 60], [390, 320], [0, 9000]],
  undelivered: [[330, 350], [0, 120], [330, 350], [0, 120], [330, 350]],
  // The pause leaves room to hear the caller.
  alarm: [[1800, 160], [1250, 160], [1800, 160], [1250, 160], [0, 960]],
};

/** @typedef {keyof typeof PATTERNS} Tone */

const RATE = 16_000;
const AMPLITUDE = 0.35;
const RAMP_SAMPLES = RATE * 0.005;
/** Several groups that answer one press together make one tone. */
const MERGE_SECONDS = 0.25;

/** The console's signals. A repeating one is a looped buffer, which no throttled timer can slow. */
export class Tones {
  /** @type {Map<Tone, AudioBufferSourceNode>} */
  #repeating = new Map();
  /** @type {Map<Tone, number>} */
  #lastPlayed = new Map();
  #context;
  #outputs;
  #fader;
  /** Carries the alarm to the second device, when there is one. */
  #secondAlarm;

  /**
   * @param {AudioContext} context
   * @param {Outputs} outputs
   */
  constructor(context, outputs) {
    this.#context = context;
    this.#outputs = outputs;
    this.#fader = new GainNode(context);
    this.#fader.connect(outputs.selected.input);
    this.#secondAlarm = new GainNode(context, { gain: 0 });
    this.#secondAlarm.connect(outputs.other.input);
  }

  /** @param {number} volume Of every tone but the alarm, and those of a lost link and of a failed emergency. */
  setVolume(volume) {
    this.#fader.gain.value = volume ** 2;
  }

  /** @param {Tone} tone */
  play(tone) {
    const { currentTime, state } = this.#context;
    // While sound is blocked they would pile up, and all come out at the first click.
    if (state !== "running" || currentTime - (this.#lastPlayed.get(tone) ?? -1) < MERGE_SECONDS) return;
    this.#lastPlayed.set(tone, currentTime);
    this.#start(tone, false);
  }

  /**
   * @param {Tone} tone
   * @param {boolean} on
   */
  repeat(tone, on) {
    this.#secondAlarm.gain.value = this.#outputs.other.playsOn === this.#outputs.selected.playsOn ? 0 : 1;
    if (on === this.#repeating.has(tone)) return;
    this.#repeating.get(tone)?.stop();
    if (on) this.#repeating.set(tone, this.#start(tone, true));
    else this.#repeating.delete(tone);
  }

  /**
   * @param {Tone} tone
   * @param {boolean} loop
   */
  #start(tone, loop) {
    const source = new AudioBufferSourceNode(this.#context, { buffer: render(PATTERNS[tone]), loop });
    const isAlarm = tone === "alarm" || tone === "linkDown" || tone === "undelivered";
    const sinks = isAlarm ? [this.#outputs.selected.input, this.#secondAlarm] : [this.#fader];
    for (const sink of sinks) source.connect(sink);
    source.start();
    return source;
  }
}

/** @param {number[][]} pattern */
function render(pattern) {
  const length = (pattern.reduce((sum, [, ms]) => sum + ms, 0) * RATE) / 1000;
  const buffer = new AudioBuffer({ length, sampleRate: RATE });
  const samples = buffer.getChannelData(0);
  let at = 0;
  for (const [hertz, ms] of pattern) {
    const count = (ms * RATE) / 1000;
    for (let n = 0; hertz > 0 && n < count; n++) {
      const envelope = Math.min(1, n / RAMP_SAMPLES, (count - n) / RAMP_SAMPLES);
      samples[at + n] = AMPLITUDE * envelope * Math.sin((2 * Math.PI * hertz * n) / RATE);
    }
    at += count;
  }
  return buffer;
}
