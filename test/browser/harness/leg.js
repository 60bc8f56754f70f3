import { randomInt } from "node:crypto";
import { decodeFloor, encodeFloor, Floor } from "../../../web/sdk/wire/floor.js";
import { uri } from "./gateway.js";
import { LOOPBACK, openUdp } from "./ports.js";
import { decodeMuLaw, encodeMuLaw, RATE, synthesize } from "./tones.js";
import { sleep, until } from "./wait.js";

const FRAME_MS = 20;
const FRAME = (RATE * FRAME_MS) / 1000;

export async function openLeg(t) {
  return new Leg(t, await openUdp(t), await openUdp(t));
}

/** The media of one call at the scripted controlling function: PCMU, and a floor server that does as it is told. */
class Leg {
  /** The speech that has arrived, as samples at 8 kHz. */
  heard = [];
  /** The floor messages that have arrived. Each has `at`, its time, and `samples`, the length of `heard` then. */
  floorMessages = [];
  /** Gives the answer to a Floor Request, or nothing. */
  onRequest = () => ({ type: Floor.granted, duration: 30 });
  ended = false;
  #audio;
  #floor;
  #remote = {};
  #ssrc = randomInt(2 ** 32);
  #sequence = 0;
  #burst = 0;

  constructor(t, audio, floor) {
    this.#audio = audio;
    this.#floor = floor;
    t.after(() => {
      this.ended = true;
    });
    audio.on(
      "message",
      (packet) => packet[1] & 0x7f || this.heard.push(...Array.from(packet.subarray(12), decodeMuLaw)),
    );
    // When both sockets have something waiting, this process may read either first. The speech must count as earlier.
    floor.on("message", (packet) => setImmediate(() => this.#receiveFloor(decodeFloor(new Uint8Array(packet)))));
  }

  /** `floor` holds the fmtp parameters, or is false for a call without floor control. */
  sdp(floor, attributes = []) {
    const head = ["v=0", `o=- 1 1 IN IP4 ${LOOPBACK}`, "s=-", `c=IN IP4 ${LOOPBACK}`, "t=0 0", ...attributes];
    const audio = [`m=audio ${this.#audio.address().port} RTP/AVP 0`, "b=RS:0", "b=RR:0", "a=rtpmap:0 PCMU/8000"];
    const control = floor ? [`m=application ${this.#floor.address().port} udp MCPTT`, `a=fmtp:MCPTT ${floor}`] : [];
    return [...head, ...audio, ...control, ""].join("\r\n");
  }

  aimAt(sdp) {
    const port = (media) => Number(sdp.match(new RegExp(`m=${media} (\\d+)`))?.[1]);
    this.#remote = { audio: port("audio"), floor: port("application") };
  }

  /** Sends a floor message, written as web/sdk/wire/floor.js takes it. */
  sendFloor(message) {
    if (!this.ended) this.#floor.send(encodeFloor({ ssrc: this.#ssrc, ...message }), this.#remote.floor, LOOPBACK);
  }

  taken(user, fields) {
    this.sendFloor({ type: Floor.taken, grantedParty: uri(user), ...fields });
  }

  idle() {
    this.sendFloor({ type: Floor.idle });
  }

  /** Waits for the first floor message of a type, such as "release", from position `from` of `floorMessages` on. */
  floorMessage(type, from = 0) {
    return until(`floor message ${type}`, () => this.floorMessages.slice(from).find((m) => m.type === Floor[type]));
  }

  /** Sends `[hertz, ms]` tones in real time, in place of anything that is playing. Resolves after the last packet. */
  play(tones) {
    const samples = synthesize(tones);
    return this.#stream(samples.length / FRAME, (index) => samples.slice(index * FRAME, (index + 1) * FRAME));
  }

  /** Sends one tone until told another, or 0. It should be a multiple of 50 Hz, so that frames join smoothly. */
  hum(hertz) {
    const frame = synthesize([[hertz, FRAME_MS]]);
    this.#stream(hertz ? Number.POSITIVE_INFINITY : 0, () => frame);
  }

  async #stream(frames, frameAt) {
    const burst = ++this.#burst;
    const start = performance.now();
    for (let index = 0; index < frames; index++) {
      await sleep(Math.max(0, start + index * FRAME_MS - performance.now()));
      if (this.ended || burst !== this.#burst) return;
      const header = Buffer.from([0x80, index === 0 ? 0x80 : 0, ...Array(10).fill(0)]);
      header.writeUInt16BE(this.#sequence++ & 0xffff, 2);
      header.writeUInt32BE((Math.round((start * RATE) / 1000) + index * FRAME) >>> 0, 4);
      header.writeUInt32BE(this.#ssrc, 8);
      this.#audio.send([header, Buffer.from(frameAt(index).map(encodeMuLaw))], this.#remote.audio, LOOPBACK);
    }
  }

  #receiveFloor(message) {
    this.floorMessages.push({ ...message, at: Date.now(), samples: this.heard.length });
    if (message.type === Floor.release) this.idle();
    const answer = message.type === Floor.request && this.onRequest(message);
    if (answer) this.sendFloor(answer);
  }
}
