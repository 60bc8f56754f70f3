import { Speaker } from "../../sdk/index.js";
import { Gauge } from "./gauge.js";
import { Mixer } from "./mixer.js";
import { Output } from "./output.js";
import { Player } from "./player.js";
import { loadRecorder, Recorder } from "./recorder.js";
import { Tones } from "./tones.js";

/**
 * @import { Call, Client } from "../../sdk/index.js"
 * @import { Values } from "../model/settings.js"
 */

/** Everything that the console plays, measures and records. */
export class Sound {
  /** @type {{source: AudioNode, stream: MediaStream, gauge: Gauge, recorder: Recorder} | undefined} */
  #microphone;

  /**
   * @param {Client} client
   * @param {() => void} onChange
   */
  constructor(client, onChange) {
    const context = new AudioContext({ latencyHint: "interactive" });
    this.context = context;
    this.outputs = { selected: new Output(context, onChange), other: new Output(context, onChange) };
    this.mixer = new Mixer(this.outputs);
    this.tones = new Tones(context, this.outputs);
    this.player = new Player(context, this.outputs.selected.input, onChange);
    this.speaker = new Speaker(client, { context, route: (call, speech) => this.mixer.add(call, speech) });
    this.speaker.on("blocked", onChange);
    loadRecorder(context);
    client.microphone.on("change", () => {
      this.#listenTo(client.microphone.stream);
      onChange();
    });
  }

  get microphoneLevel() {
    return this.#microphone?.gauge.level ?? 0;
  }

  /** @param {Values} settings */
  configure({ selectedOutput, otherOutput, tones }) {
    this.outputs.selected.use(selectedOutput);
    this.outputs.other.use(otherOutput);
    this.tones.setVolume(tones);
  }

  /** @param {Call} [call] Without one, it records the microphone. */
  record(call) {
    return call ? this.mixer.record(call) : this.#microphone?.recorder.record();
  }

  /** @param {MediaStream | undefined} stream */
  #listenTo(stream) {
    if (stream === this.#microphone?.stream) return;
    this.#microphone?.source.disconnect();
    this.#microphone?.recorder.close();
    this.#microphone = undefined;
    if (!stream) return;
    const source = this.context.createMediaStreamSource(stream);
    // Only what went on the air is kept: nothing from before the grant, and little from after the release.
    const recorder = new Recorder(source, { leadBlocks: 0, tailSeconds: 0.15 });
    this.#microphone = { source, stream, gauge: new Gauge(source), recorder };
  }
}
