import { randomInt } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "node:net";

export const LOOPBACK = "127.0.0.1";
const given = new Set();

/** A UDP socket that closes with the test. */
export async function openUdp(t, port = 0, address = LOOPBACK) {
  const socket = createSocket("udp4").bind(port, address);
  await once(socket, "listening");
  t.after(() => socket.close());
  return socket;
}

/** A port that is free for TCP and UDP, below those that the system and the gateway's media pick for themselves. */
export async function freePort() {
  for (;;) {
    const port = randomInt(11_000, 20_000);
    if (given.has(port)) continue;
    given.add(port);
    if (
      (await binds(createServer().listen(port, LOOPBACK))) &&
      (await binds(createSocket("udp4").bind(port, LOOPBACK)))
    ) {
      return port;
    }
  }
}

/** One free port for each name. */
export async function freePorts(...names) {
  return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await freePort()])));
}

function binds(socket) {
  return new Promise((resolve) => {
    socket.once("listening", () => socket.close(() => resolve(true)));
    socket.once("error", () => socket.close(() => resolve(false)));
  });
}
