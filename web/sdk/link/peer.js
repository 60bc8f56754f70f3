import { CopyReceiver, CopySender } from "./copies.js";

export const CONTROL_CHANNEL = 0;
const COPIES_CHANNEL = 255;
const encoder = new TextEncoder();

/** The PeerConnection, laid out as the console protocol says, with the copies hidden behind `send` and `onMessage`. */
export class Peer {
  /** @type {MediaStream[]} the speech of each line, line 1 first */
  streams = [];
  #connection;
  #microphone;
  /** @type {RTCDataChannel[]} */
  #channels = [];
  #copies;

  /**
   * @param {number} lines
   * @param {RTCConfiguration} configuration
   * @param {(channel: number, message: Uint8Array) => void} onMessage
   * @param {() => void} onFailure
   */
  constructor(lines, configuration, onMessage, onFailure) {
    const connection = new RTCPeerConnection({ ...configuration, bundlePolicy: "max-bundle" });
    this.#connection = connection;
    connection.onconnectionstatechange = () => connection.connectionState === "failed" && onFailure();

    this.#microphone = this.#addAudio("sendonly").sender;
    for (let line = 1; line <= lines; line++) {
      const { receiver } = this.#addAudio("recvonly");
      receiver.jitterBufferTarget = 0;
      this.streams.push(new MediaStream([receiver.track]));
    }

    const incoming = new CopyReceiver(onMessage);
    for (let id = CONTROL_CHANNEL; id <= lines; id++) {
      const channel = this.#addChannel(id, {}, (message) => incoming.original(id, message));
      channel.onclose = onFailure;
      this.#channels.push(channel);
    }
    const copies = this.#addChannel(COPIES_CHANNEL, { ordered: false, maxRetransmits: 0 }, (b) => incoming.copies(b));
    this.#copies = new CopySender((batch) => copies.readyState === "open" && copies.send(batch));
  }

  async offer() {
    await this.#connection.setLocalDescription();
    return this.#connection.localDescription?.sdp;
  }

  /** @param {string} sdp */
  accept(sdp) {
    return this.#connection.setRemoteDescription({ type: "answer", sdp });
  }

  /**
   * @param {number} id
   * @param {string | Uint8Array<ArrayBuffer>} message
   */
  send(id, message) {
    const channel = this.#channels[id];
    if (channel.readyState !== "open") return;
    channel.send(/** @type {any} */ (message));
    this.#copies.add(id, octets(message));
  }

  /** @param {MediaStreamTrack | null} track */
  setMicrophone(track) {
    // This fails only when the connection has closed, which is reported by other means.
    return this.#microphone.replaceTrack(track).catch(() => {});
  }

  /** @returns {Promise<number | undefined>} How much of the microphone's audio the encoder has taken, if that is known. */
  async encodedMs() {
    const report = await this.#microphone.getStats().catch(() => new Map());
    let seconds;
    report.forEach((entry) => {
      if (entry.type === "media-source") seconds = entry.totalSamplesDuration;
    });
    return seconds && seconds * 1000;
  }

  /** @returns {Promise<{speechPackets: number, lostPackets: number, roundTripMs: number | undefined}>} */
  async statistics() {
    const report = await this.#connection.getStats().catch(() => new Map());
    let [speechPackets, lostPackets] = [0, 0];
    let roundTripMs;
    report.forEach((entry) => {
      if (entry.type === "inbound-rtp") {
        speechPackets += entry.packetsReceived ?? 0;
        lostPackets += entry.packetsLost ?? 0;
      } else if (entry.type === "candidate-pair" && entry.nominated && "currentRoundTripTime" in entry) {
        roundTripMs = entry.currentRoundTripTime * 1000;
      }
    });
    return { speechPackets, lostPackets, roundTripMs };
  }

  close() {
    this.#copies.stop();
    this.#connection.close();
  }

  /** @param {RTCRtpTransceiverDirection} direction */
  #addAudio(direction) {
    const transceiver = this.#connection.addTransceiver("audio", { direction });
    // Other codecs would only swell the offer, once for each line.
    const opus = RTCRtpReceiver.getCapabilities("audio")?.codecs.filter((codec) => /\/opus$/i.test(codec.mimeType));
    transceiver.setCodecPreferences?.(opus ?? []);
    return transceiver;
  }

  /**
   * @param {number} id
   * @param {RTCDataChannelInit} delivery
   * @param {(message: Uint8Array) => void} onMessage
   */
  #addChannel(id, delivery, onMessage) {
    const channel = this.#connection.createDataChannel(String(id), { ...delivery, negotiated: true, id });
    channel.binaryType = "arraybuffer";
    channel.onmessage = ({ data }) => onMessage(octets(data));
    return channel;
  }
}

/** @param {string | ArrayBuffer | Uint8Array} data */
function octets(data) {
  return typeof data === "string" ? encoder.encode(data) : new Uint8Array(data);
}
