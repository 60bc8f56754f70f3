import { Emitter } from "./emitter.js";
import { McpttError } from "./errors.js";

/**
 * @typedef {object} MicrophoneEvents
 * @property {Microphone} change It opened, closed, failed or moved to another device.
 */

/**
 * The one microphone of a client. It stays open, because opening it at the press of the key would lose the first word,
 * and the SDK sends silence in its place except while the user talks.
 * @extends {Emitter<MicrophoneEvents>}
 */
export class Microphone extends Emitter {
  /** @type {MediaStream | undefined} What it hears, never gated: for a level meter or a test. Absent while closed. */
  stream;
  /** @type {McpttError | undefined} Why it last failed. */
  error;
  /** @type {MediaStreamTrack | null} */
  #gated = null;
  #passing = false;
  /** Whether the SDK opened the device, and so has to stop it. */
  #owned = false;
  /** Lets the latest of several overlapping changes win. */
  #generation = 0;

  /**
   * Opens the microphone, or changes to another, even in mid-burst. If that fails, the present one stays open.
   * @param {MediaTrackConstraints} [constraints] such as `{deviceId: {exact: id}}`
   */
  async open(constraints = {}) {
    const generation = ++this.#generation;
    try {
      const stream = await capture(constraints);
      if (generation !== this.#generation) return stop(stream);
      this.#replace(stream, true);
      stream.getAudioTracks()[0].onended = () => this.#unplugged(constraints);
    } catch (cause) {
      if (generation !== this.#generation) return;
      this.error = explain(/** @type {Error} */ (cause));
      this.emit("change", this);
      throw this.error;
    }
  }

  /**
   * Sends the application's own audio in place of a device's.
   * @param {MediaStream} stream
   */
  use(stream) {
    if (stream.getAudioTracks().length === 0) throw new McpttError("bad_request", "the stream has no audio track");
    this.#generation++;
    this.#replace(stream, false);
  }

  close() {
    this.#generation++;
    this.#replace(undefined, false);
  }

  /** @internal */
  get track() {
    return this.#gated;
  }

  /**
   * @internal
   * @param {boolean} passing
   */
  gate(passing) {
    this.#passing = passing;
    if (this.#gated) this.#gated.enabled = passing;
  }

  /**
   * @param {MediaStream | undefined} stream
   * @param {boolean} owned
   */
  #replace(stream, owned) {
    this.#gated?.stop();
    if (this.stream && this.#owned) stop(this.stream);
    this.stream = stream;
    this.error = undefined;
    this.#owned = owned;
    this.#gated = stream?.getAudioTracks()[0].clone() ?? null;
    this.gate(this.#passing);
    this.emit("change", this);
  }

  /**
   * Falls back on the default device. A failure shows in `error`.
   * @param {MediaTrackConstraints} constraints
   */
  #unplugged(constraints) {
    this.close();
    this.open({ ...constraints, deviceId: undefined }).catch(() => {});
  }
}

/** @param {MediaTrackConstraints} constraints */
async function capture(constraints) {
  if (!navigator.mediaDevices) {
    throw new McpttError("insecure_page", "browsers allow a microphone only on HTTPS or on localhost");
  }
  return navigator.mediaDevices.getUserMedia({ audio: { channelCount: 1, ...constraints } });
}

/** @param {MediaStream} stream */
function stop(stream) {
  for (const track of stream.getTracks()) track.stop();
}

/** @param {Error} cause */
function explain(cause) {
  if (cause instanceof McpttError) return cause;
  if (cause.name === "NotAllowedError" || cause.name === "SecurityError") {
    return new McpttError("microphone_denied", "allow the microphone in the browser's settings for this site", {
      cause,
    });
  }
  return new McpttError("microphone_unavailable", "the microphone is missing, or another program holds it", { cause });
}
