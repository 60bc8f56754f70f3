import { createSocket } from "node:dgram";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { LOOPBACK, openUdp } from "./ports.js";

/**
 * A bad network between a browser and a gateway: pass it to `startGateway`. It listens on a second loopback address with
 * the gateway's own port numbers. `delayMs` and `loss` apply to UDP in each direction, and may be changed at any time.
 */
export function startForwarder(t, { delayMs = 0, loss = 0, seed = 1 } = {}) {
  return new Forwarder(t, delayMs, loss, seed);
}

class Forwarder {
  address = "127.0.0.2";
  dropped = 0;
  #t;
  #random;
  #isCut = false;
  #closed = false;
  #streams = new Set();

  constructor(t, delayMs, loss, seed) {
    this.#t = t;
    this.delayMs = delayMs;
    this.loss = loss;
    this.#random = seed;
    t.after(() => {
      this.#closed = true;
      for (const stream of this.#streams) stream.destroy();
    });
  }

  /** Nothing passes and nothing is closed, as when a cable is pulled. */
  cut() {
    this.#isCut = true;
    for (const stream of this.#streams) stream.pause();
  }

  restore() {
    this.#isCut = false;
    for (const stream of this.#streams) stream.resume();
  }

  async forward(tcpPort, udpPort) {
    const server = createServer((near) => this.#join(near, connect(tcpPort, LOOPBACK))).listen(tcpPort, this.address);
    await once(server, "listening");
    this.#t.after(() => server.close());

    const near = await openUdp(this.#t, udpPort, this.address);
    const far = new Map();
    near.on("message", (datagram, { address, port }) => {
      const key = `${address}:${port}`;
      if (!far.has(key)) {
        const socket = createSocket("udp4", (reply) => this.#pass(near, reply, port, address)).bind(0, LOOPBACK);
        this.#t.after(() => socket.close());
        far.set(key, socket);
      }
      this.#pass(far.get(key), datagram, udpPort, LOOPBACK);
    });
  }

  #join(a, b) {
    for (const [from, to] of [
      [a, b],
      [b, a],
    ]) {
      this.#streams.add(from);
      from.setNoDelay();
      from.on("data", (chunk) => to.write(chunk));
      from.on("error", () => {});
      from.on("close", () => this.#whenOpen(() => to.end()));
      if (this.#isCut) from.pause();
    }
  }

  #whenOpen(action) {
    if (this.#isCut && !this.#closed) setTimeout(() => this.#whenOpen(action), 50);
    else action();
  }

  #pass(socket, datagram, port, address) {
    this.#random = (Math.imul(this.#random, 1664525) + 1013904223) >>> 0;
    const send = () => this.#closed || socket.send(datagram, port, address);
    if (this.#isCut || this.#random / 2 ** 32 < this.loss) this.dropped++;
    else if (this.delayMs > 0) setTimeout(send, this.delayMs);
    else send();
  }
}
