const RANGE_DB = 54;
const samples = new Float32Array(1024);

/** Measures how loud a signal is. */
export class Gauge {
  #analyser;

  /** @param {AudioNode} source */
  constructor(source) {
    this.#analyser = new AnalyserNode(source.context, { fftSize: samples.length });
    source.connect(this.#analyser);
  }

  /** The recent peak on a scale of decibels, from 0 to 1. */
  get level() {
    this.#analyser.getFloatTimeDomainData(samples);
    let peak = 0;
    for (const sample of samples) peak = Math.max(peak, Math.abs(sample));
    return Math.min(1, Math.max(0, 1 + (20 * Math.log10(peak)) / RANGE_DB));
  }
}
