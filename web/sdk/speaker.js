import { Emitter } from "./emitter.js";
import { after } from "./timers.js";

/**
 * @import { Call } from "./call.js"
 * @import { Client } from "./client.js"
 */

/**
 * @typedef {object} SpeakerOptions
 * @property {AudioContext} [context] By default the Speaker makes its own.
 * @property {(call: Call, speech: GainNode) => void} [route] Connects a new call's speech to wherever it should go. By
 *   default that is the context's destination.
 *
 * @typedef {object} SpeakerEvents
 * @property {boolean} blocked `blocked` changed.
 */

/** A call's last words are still in the jitter buffer when its end is announced. */
const TAIL_MS = 500;
const GESTURES = ["pointerup", "keydown"];

/**
 * Plays a client's calls through Web Audio. Each line is set up as soon as the link is, so that no call loses its
 * first word to the start of playback.
 * @extends {Emitter<SpeakerEvents>}
 */
export class Speaker extends Emitter {
  /** @type {AudioContext} */
  context;
  /** @type {Map<MediaStream, {element: HTMLAudioElement, source: AudioNode, speech?: GainNode}>} */
  #lines = new Map();
  #route;
  #closing = new AbortController();

  /**
   * @param {Client} client
   * @param {SpeakerOptions} [options]
   */
  constructor(client, { context, route } = {}) {
    super();
    this.context = context ?? new AudioContext({ latencyHint: "interactive" });
    this.#route = route ?? ((_call, speech) => speech.connect(this.context.destination));

    const { signal } = this.#closing;
    this.context.addEventListener("statechange", () => this.emit("blocked", this.blocked), { signal });
    for (const gesture of GESTURES) addEventListener(gesture, () => this.resume(), { capture: true, signal });
    const offLink = client.on("link", () => this.#hold(client.streams));
    const offCall = client.on("call", (call) => this.#play(call));
    signal.addEventListener("abort", () => {
      offLink();
      offCall();
      this.#hold([]);
      if (!context) this.context.close();
    });

    this.#hold(client.streams);
    for (const call of client.calls) this.#play(call);
  }

  /** The browser plays no sound until the user clicks or presses a key in the page. Tell them so. */
  get blocked() {
    return this.context.state !== "running";
  }

  /** Tries to start the sound. The Speaker does this itself at every click and key. */
  resume() {
    // Each refusal leaves `blocked` true, and the next gesture tries again.
    if (this.blocked) this.context.resume().catch(() => {});
    for (const { element } of this.#lines.values()) if (element.paused) element.play().catch(() => {});
  }

  close() {
    this.#closing.abort();
  }

  /** @param {MediaStream[]} streams */
  #hold(streams) {
    for (const [stream, { element, source }] of this.#lines) {
      if (streams.includes(stream)) continue;
      element.srcObject = null;
      source.disconnect();
      this.#lines.delete(stream);
    }
    for (const stream of streams.filter((candidate) => !this.#lines.has(candidate))) {
      // Chromium decodes a remote track for Web Audio only while a media element plays it too.
      const element = Object.assign(new Audio(), { muted: true, srcObject: stream });
      this.#lines.set(stream, { element, source: this.context.createMediaStreamSource(stream) });
    }
    if (streams.length > 0) this.resume();
  }

  /** @param {Call} call */
  #play(call) {
    const line = this.#lines.get(call.stream);
    if (!line) return;
    const speech = this.context.createGain();
    line.speech = speech;
    line.source.disconnect();
    line.source.connect(speech);
    call.on("ended", () =>
      after(TAIL_MS, () => {
        if (line.speech === speech) line.source.disconnect();
        speech.disconnect();
      }),
    );
    this.#route(call, speech);
  }
}
