// Runs in a test's page before any of its scripts, as `probe`: a microphone that says tones, and ears on the output.

globalThis.probe = (() => {
  const RATE = 8000;
  const KEPT_SECONDS = 30;
  const AMPLITUDE = 0.3;

  /** What has been played, as blocks of `{at, samples}`; `at` is when the block ended, in ms since the epoch. */
  const recordings = new Map();
  const taps = new WeakMap();
  let voice;
  let hum;

  const now = () => performance.timeOrigin + performance.now();

  /** Records a track at 8 kHz. The reader's buffer rides out a busy main thread. */
  async function record(name, track) {
    const blocks = [];
    recordings.set(name, blocks);
    const reader = new MediaStreamTrackProcessor({ track, maxBufferSize: 1000 }).readable.getReader();
    let phase = 0;
    for (let read = await reader.read(); !read.done; read = await reader.read()) {
      const frames = new Float32Array(read.value.numberOfFrames);
      read.value.copyTo(frames, { planeIndex: 0, format: "f32-planar" });
      const samples = [];
      for (; phase < frames.length; phase += read.value.sampleRate / RATE) samples.push(frames[Math.floor(phase)]);
      phase -= frames.length;
      read.value.close();
      blocks.push({ at: now(), samples });
      if (now() - blocks[0].at > KEPT_SECONDS * 1000) blocks.shift();
    }
  }

  const { connect, disconnect } = AudioNode.prototype;

  function tapOf(context) {
    if (!taps.has(context)) {
      taps.set(context, context.createMediaStreamDestination());
      record(
        recordings.has("output") ? `output${recordings.size + 1}` : "output",
        taps.get(context).stream.getTracks()[0],
      );
    }
    return taps.get(context);
  }

  AudioNode.prototype.connect = function (target, ...rest) {
    if (target instanceof AudioDestinationNode) connect.call(this, tapOf(this.context));
    return connect.call(this, target, ...rest);
  };

  AudioNode.prototype.disconnect = function (...args) {
    disconnect.apply(this, args);
    if (args[0] instanceof AudioDestinationNode) disconnect.call(this, tapOf(this.context));
  };

  let connection;
  globalThis.RTCPeerConnection = class extends RTCPeerConnection {
    constructor(configuration) {
      super(configuration);
      connection = this;
    }
  };

  function getVoice() {
    if (!voice) {
      const context = new AudioContext({ latencyHint: "interactive" });
      voice = new GainNode(context, { gain: AMPLITUDE });
      // An idle graph may produce no frames at all, where a real microphone gives silence.
      const silence = new ConstantSourceNode(context, { offset: 0 });
      silence.connect(voice);
      silence.start();
    }
    voice.context.resume();
    return voice;
  }

  function oscillator(frequency) {
    const node = new OscillatorNode(getVoice().context, { frequency });
    node.connect(voice);
    return node;
  }

  return {
    now,

    replaceMicrophone() {
      if (!navigator.mediaDevices) return;
      navigator.mediaDevices.getUserMedia = async () => {
        const destination = new MediaStreamAudioDestinationNode(getVoice().context, { channelCount: 1 });
        return voice.connect(destination).stream;
      };
    },

    /** Says `[hertz, ms]` tones in turn, and resolves when the last has been said. 0 Hz is silence. */
    say(tones) {
      // One buffer is played whole, where tones on a schedule would lose their start to a busy main thread.
      const { context } = getVoice();
      const { sampleRate } = context;
      const samples = tones.flatMap(([hertz, ms]) =>
        Array.from({ length: (ms * sampleRate) / 1000 }, (_, n) => Math.sin((2 * Math.PI * hertz * n) / sampleRate)),
      );
      const buffer = new AudioBuffer({ length: samples.length, sampleRate });
      buffer.copyToChannel(Float32Array.from(samples), 0);
      const source = new AudioBufferSourceNode(context, { buffer });
      source.connect(voice);
      source.start();
      return new Promise((resolve) => source.addEventListener("ended", () => resolve()));
    },

    /** Holds the microphone's audio up until it next says something, as a machine that is too busy to run it does. */
    stall: () => voice.context.suspend(),

    /** The browser's own counts of what it received and played, summed over the lines of the latest link. */
    async playout() {
      const sums = {};
      for (const entry of (await connection.getStats()).values()) {
        if (entry.type !== "inbound-rtp") continue;
        for (const [name, value] of Object.entries(entry)) {
          if (typeof value === "number") sums[name] = (sums[name] ?? 0) + value;
        }
      }
      return sums;
    },

    /** Says one tone until told another, or 0. */
    hum(hertz) {
      hum?.stop();
      hum = hertz ? oscillator(hertz) : undefined;
      hum?.start();
    },

    /** Records an AudioNode or a MediaStream under a name. What a page sends to its loudspeaker is "output". */
    record(name, source) {
      const stream =
        source instanceof AudioNode ? source.connect(source.context.createMediaStreamDestination()).stream : source;
      record(name, stream.getAudioTracks()[0]);
    },

    /** The last `ms` of a recording, as samples at 8 kHz. */
    heard(ms = KEPT_SECONDS * 1000, name = "output") {
      // Tests poll this, so it must not go through the whole recording.
      const blocks = recordings.get(name) ?? [];
      const wanted = (ms * RATE) / 1000;
      let first = blocks.length;
      for (let count = 0; first > 0 && count < wanted; ) count += blocks[--first].samples.length;
      return blocks
        .slice(first)
        .flatMap((block) => block.samples)
        .slice(-wanted);
    },

    /** When a recording first rose above a quarter of the voice's level after `since`, in ms since the epoch. */
    onset(since, name = "output") {
      for (const { at, samples } of recordings.get(name) ?? []) {
        const index = at < since ? -1 : samples.findIndex((sample) => Math.abs(sample) > AMPLITUDE / 4);
        if (index >= 0) return at - ((samples.length - index) * 1000) / RATE;
      }
    },
  };
})();
