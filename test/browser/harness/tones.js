// Test signals are tones of amplitude 0.3, as arrays of samples between -1 and 1.

export const RATE = 8000;
const AMPLITUDE = 0.3;

/** Joins `[hertz, ms]` tones. 0 Hz is silence. */
export function synthesize(tones) {
  return tones.flatMap(([hertz, ms]) =>
    Array.from({ length: (ms * RATE) / 1000 }, (_, n) => AMPLITUDE * Math.sin((2 * Math.PI * hertz * n) / RATE)),
  );
}

/** The strength of one frequency: 1 for a tone as it was sent, 0 for none. Averaged over windows of 20 ms. */
export function level(samples, hertz, rate = RATE) {
  const levels = windows(samples, rate / 50, rate / 50).map((window) => amplitude(window, hertz, rate));
  return levels.reduce((sum, value) => sum + value, 0) / Math.max(levels.length, 1);
}

/** Which of the frequencies is strongest, or undefined if none reaches a tenth of a tone's strength. */
export function loudest(samples, candidates, rate = RATE) {
  const levels = candidates.map((hertz) => level(samples, hertz, rate));
  const top = Math.max(...levels);
  return top >= 0.1 ? candidates[levels.indexOf(top)] : undefined;
}

/** For how many milliseconds a frequency is present at half its strength or more, to within about 5 ms. */
export function toneMs(samples, hertz, rate = RATE) {
  const stepMs = 2;
  const present = windows(samples, rate / 100, (rate * stepMs) / 1000).filter((w) => amplitude(w, hertz, rate) >= 0.5);
  return present.length * stepMs;
}

/** Brings all that is audible to a tone's strength, so that `toneMs` counts a tone that is fading in. */
export function levelled(samples) {
  return samples.map((sample) =>
    Math.abs(sample) < AMPLITUDE / 20 ? 0 : (Math.sign(sample) * AMPLITUDE * Math.PI) / 4,
  );
}

function windows(samples, size, step) {
  const count = Math.max(0, Math.floor((samples.length - size) / step) + 1);
  return Array.from({ length: count }, (_, index) => samples.slice(index * step, index * step + size));
}

/** One bin of a Fourier transform. */
function amplitude(window, hertz, rate) {
  let [real, imaginary] = [0, 0];
  window.forEach((sample, n) => {
    real += sample * Math.cos((2 * Math.PI * hertz * n) / rate);
    imaginary += sample * Math.sin((2 * Math.PI * hertz * n) / rate);
  });
  return (2 * Math.hypot(real, imaginary)) / window.length / AMPLITUDE;
}

/** G.711 µ-law. */
export function encodeMuLaw(sample) {
  const biased = Math.min(Math.round(Math.abs(sample) * 32768), 32635) + 0x84;
  const exponent = 31 - Math.clz32(biased) - 7;
  return ~((sample < 0 ? 0x80 : 0) | (exponent << 4) | ((biased >> (exponent + 3)) & 0x0f)) & 0xff;
}

export function decodeMuLaw(octet) {
  const code = ~octet;
  const magnitude = ((((code & 0x0f) << 3) + 0x84) << ((code >> 4) & 7)) - 0x84;
  return (code & 0x80 ? -magnitude : magnitude) / 32768;
}
