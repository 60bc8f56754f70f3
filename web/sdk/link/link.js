import { gatewayError, McpttError } from "../errors.js";
import { after } from "../timers.js";
import { Freshness } from "./freshness.js";
import { noMediaPath } from "./no-media-path.js";
import { CONTROL_CHANNEL, Peer } from "./peer.js";
import { Sequencer } from "./sequencer.js";
import { Watchdog } from "./watchdog.js";

/** @import { SequencerTarget } from "./sequencer.js" */

/**
 * @typedef {object} LinkOptions
 * @property {string} gateway
 * @property {string} token
 * @property {number} lines
 * @property {RTCConfiguration} rtc
 * @property {() => SequencerTarget | undefined} onReady Returns what handles the link's messages, or closes the link.
 * @property {(stale: boolean) => void} onStale
 * @property {(error: McpttError) => void} onClose Called once, unless the link is closed from this side.
 */

const PROTOCOL = 1;
const CLOSED_ON_PURPOSE = 1000;
const CLOSED_BY_FAULT = 4000;
const ANSWER_TIMEOUT_MS = 5000;
/** Allows for several lost packets in the ICE, DTLS and SCTP handshakes. */
const READY_TIMEOUT_MS = 15_000;
const decoder = new TextDecoder();

/** One connection to one gateway, from `hello` to its end. It is never opened again. */
export class Link {
  peer;
  #options;
  /** @type {WebSocket} */
  #socket;
  #sequencer;
  /** @type {SequencerTarget | undefined} */
  #target;
  #watchdog;
  #freshness;
  /** @type {Map<number, {resolve: (reply: any) => void, reject: (error: McpttError) => void}>} */
  #requests = new Map();
  #lastId = 0;
  #cancelDeadline = () => {};
  #closed = false;
  #noMediaPath = "the media connection failed";

  /** @param {LinkOptions} options */
  constructor(options) {
    this.#options = options;
    this.#sequencer = new Sequencer(options.lines, {
      control: (message) => this.#closed || this.#handle(message),
      packet: (line, packet) => this.#closed || this.#target?.packet(line, packet),
      isEarly: (line, packet) => this.#target?.isEarly(line, packet) ?? true,
    });
    this.#socket = new WebSocket(`${options.gateway.replace(/^http/, "ws")}api/v1/connect`);
    this.peer = new Peer(
      options.lines,
      options.rtc,
      (channel, message) => this.#receive(channel, message),
      () => this.#lose(this.#target ? "the media connection failed" : this.#noMediaPath),
    );
    this.#watchdog = new Watchdog(
      async () => (await this.peer.statistics()).speechPackets,
      () => this.#lose("the gateway has been silent for 3 s"),
    );
    this.#freshness = new Freshness(() => this.request({ type: "pong" }), options.onStale);
    this.#negotiate();
  }

  get gateway() {
    return this.#options.gateway;
  }

  get token() {
    return this.#options.token;
  }

  get closed() {
    return this.#closed;
  }

  /** @param {object} message */
  send(message) {
    this.peer.send(CONTROL_CHANNEL, JSON.stringify(message));
  }

  /**
   * Sends a control message and resolves with its reply.
   * @param {object} message
   * @returns {Promise<any>}
   */
  request(message) {
    return new Promise((resolve, reject) => {
      if (this.#closed) return reject(new McpttError("not_connected", "the link to the gateway is down"));
      const id = ++this.#lastId;
      this.#requests.set(id, { resolve, reject });
      this.send({ ...message, id });
    });
  }

  /** The page is about to be frozen. */
  doubt() {
    this.#freshness.doubt();
  }

  /** @param {number} code Tells the gateway whether the link has failed. */
  close(code = CLOSED_ON_PURPOSE) {
    if (this.#closed) return;
    this.#closed = true;
    this.#cancelDeadline();
    this.#watchdog.stop();
    this.#freshness.stop();
    this.#socket.close(code);
    this.peer.close();
    for (const { reject } of this.#requests.values()) {
      reject(new McpttError("not_connected", "the link went down before the gateway replied"));
    }
    this.#requests.clear();
  }

  #negotiate() {
    const socket = this.#socket;
    const opened = new Promise((resolve) => socket.addEventListener("open", resolve));
    socket.onclose = () => this.#lose("the connection to the gateway closed");
    socket.onmessage = ({ data }) => this.#signal(parseObject(data));
    this.#setDeadline(ANSWER_TIMEOUT_MS, "the gateway did not answer");
    Promise.all([this.peer.offer(), opened]).then(
      ([offer]) => {
        const hello = { type: "hello", protocol: PROTOCOL, token: this.#options.token, offer, copies: true };
        if (!this.#closed) socket.send(JSON.stringify(hello));
      },
      (error) => this.#lose(`the browser could not make an offer: ${error.message}`),
    );
  }

  /** @param {any} message */
  #signal(message) {
    if (message.type === "bye") this.#fail(gatewayError(message.error));
    if (message.type !== "answer" || this.#closed) return;
    this.#noMediaPath = noMediaPath(this.#options.gateway, String(message.sdp));
    this.#setDeadline(READY_TIMEOUT_MS, this.#noMediaPath);
    this.peer.accept(message.sdp).catch((error) => this.#lose(`the browser refused the answer: ${error.message}`));
  }

  /**
   * @param {number} channel
   * @param {Uint8Array} data
   */
  #receive(channel, data) {
    this.#watchdog.heardMessage();
    if (channel !== CONTROL_CHANNEL) return this.#sequencer.packet(channel, data);
    const message = parseObject(decoder.decode(data));
    // A ping does not wait its turn: the floor that this console holds depends on the answer.
    if (message.type !== "ping") this.#sequencer.control(message);
    else if (message.reply) this.send({ type: "pong" });
  }

  /** @param {any} message */
  #handle(message) {
    if (message.type === "reply") {
      const request = this.#requests.get(message.id);
      this.#requests.delete(message.id);
      if (message.error) request?.reject(gatewayError(message.error));
      else request?.resolve(message);
    } else if (this.#target) {
      this.#target.control(message);
    } else if (message.type === "ready") {
      this.#cancelDeadline();
      this.#watchdog.start();
      this.#freshness.start();
      this.#target = this.#options.onReady();
    }
  }

  /**
   * @param {number} ms
   * @param {string} problem
   */
  #setDeadline(ms, problem) {
    this.#cancelDeadline();
    this.#cancelDeadline = after(ms, () => this.#lose(problem));
  }

  /** @param {string} problem */
  #lose(problem) {
    this.#fail(new McpttError("unreachable", problem));
  }

  /** @param {McpttError} error */
  #fail(error) {
    if (this.#closed) return;
    this.close(CLOSED_BY_FAULT);
    this.#options.onClose(error);
  }
}

/**
 * What is not a JSON object counts as a message of unknown type, which the protocol says to ignore.
 * @param {string} text
 */
function parseObject(text) {
  try {
    return JSON.parse(text) ?? {};
  } catch {
    return {};
  }
}
