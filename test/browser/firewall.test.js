// Chromium behind a firewall that drops UDP. The file runs itself again in a network namespace, to make one.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { ROOT, temporaryDirectory } from "./harness/gateway.js";
import { inPage, launchBrowser, level, openClient, startGateway, until, uri } from "./harness/index.js";
import { addUplink, enterNamespaces } from "./harness/namespace.js";

enterNamespaces(import.meta.url);

// The addresses in examples/turn.
const [GATEWAY, TURN, RELAY] = ["192.0.2.10", "192.0.2.20", "192.0.2.21"];
const BROWSER = "198.51.100.2";
// Chromium's connections must leave from its own address.
await addUplink(
  BROWSER,
  [GATEWAY, TURN, RELAY].map((address) => `route add local ${address} dev lo src ${BROWSER}`),
);
execFileSync("nft", ["-f", join(ROOT, "examples/turn/relay.nft")]);
execFileSync("nft", [
  `table ip blocked { chain input {
    type filter hook input priority filter
    ip daddr { ${GATEWAY}, ${TURN} } ip saddr != ${RELAY} meta l4proto udp drop
  }; }`,
]);

const browser = await launchBrowser({ after });

const hears = (page, hertz) =>
  until(`a tone of ${hertz} Hz`, async () => level(await page.evaluate(() => probe.heard(200)), hertz) > 0.5);

async function startCoturn(t) {
  const [cwd, secret] = [temporaryDirectory(t), randomUUID()];
  const shipped = readFileSync(join(ROOT, "examples/turn/turnserver.conf"), "utf8");
  writeFileSync(join(cwd, "conf"), `${shipped}static-auth-secret=${secret}\n`);
  const coturn = spawn("turnserver", ["-c", "./conf", "--pidfile", "pid", "--db", "db"], { cwd, stdio: "ignore" });
  t.after(() => coturn.kill("SIGKILL"));
  await until("coturn to listen", () => execFileSync("ss", ["-Hlnt", "src", `${TURN}:3478`]).length > 0);
  return { urls: `turn:${TURN}:3478?transport=tcp`, secret };
}

/** One console hears another. The keys are the only way in that the gateway offers beside UDP. */
async function converse(t, keys) {
  const gateway = await startGateway(t, {
    users: { bob: {}, carol: {} },
    edit: (_, participating) => Object.assign(participating.console, { webrtc: `${GATEWAY}:8189`, ...keys }),
  });
  const [bob, carol] = await Promise.all(["bob", "carol"].map((user) => openClient(t, browser, gateway, user)));
  await bob.evaluate((group) => client.callGroup(group).then(() => {}), uri("fire"));
  await inPage(carol, () => client.calls[0]?.state === "connected");
  await bob.evaluate(() => {
    probe.hum(500);
    press(client.calls[0]);
  });
  await hears(carol, 500);
  assert.deepEqual(await carol.evaluate(() => links), ["connecting", "live"]);
}

// A port of its own, since a killed gateway's plugin holds its ports for a moment longer.
test("with UDP blocked, consoles talk by ICE over TCP", (t) =>
  converse(t, { webrtc: `${GATEWAY}:8190`, ice_tcp: `${GATEWAY}:8190` }));

test("with UDP blocked, consoles talk through TURN", async (t) => converse(t, { ice_servers: [await startCoturn(t)] }));
