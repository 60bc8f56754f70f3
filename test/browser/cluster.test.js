// examples/cluster, as its own command starts it, with the SDK in Chromium.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { gatewayBinary, ROOT } from "./harness/gateway.js";
import { hears, inPage, launchBrowser, openClient, until, uri } from "./harness/index.js";

const browser = await launchBrowser({ after });

/** `nodes` are where the printed links lead, in the form that openClient takes. */
async function startCluster(t) {
  const env = { ...process.env, GATEWAY: gatewayBinary(), NET: `127.${randomInt(10, 250)}.${randomInt(250)}` };
  const start = spawn(join(ROOT, "examples/cluster/start"), { env, stdio: ["ignore", "pipe", "inherit"] });
  const exited = once(start, "exit");
  t.after(() => {
    start.kill();
    return exited;
  });
  let printed = "";
  start.stdout.on("data", (chunk) => {
    printed += chunk;
  });
  await until("the cluster to start", () => printed.includes("Ctrl-C"));
  const folder = printed.match(/Files and logs +(.+)/)[1];
  return {
    nodes: [...printed.matchAll(/(http:\S+)#token=(\S+)/g)].map(([, url, token]) => ({ url, token: () => token })),
    signalFirstNode: (signal) => process.kill(Number(readFileSync(join(folder, "node-1.pid"), "utf8")), signal),
  };
}

for (const [fate, signal] of [
  ["is killed", "SIGKILL"],
  ["drains", "SIGTERM"],
]) {
  test(`a console whose node ${fate} in a call hears the group through the other within 5 s`, async (t) => {
    const { nodes, signalFirstNode } = await startCluster(t);
    const dana = await openClient(t, browser, nodes[0], "dana");
    const morgan = await openClient(t, browser, nodes[1], "morgan");
    await morgan.evaluate((group) => client.callGroup(group).then(() => {}), uri("fire"));
    await morgan.evaluate(() => void press(client.calls[0]));
    await morgan.evaluate(() => probe.hum(500));
    await hears(dana, 500);

    const start = Date.now();
    signalFirstNode(signal);
    await inPage(dana, (url) => client.link.gateway === url && client.calls[0]?.state === "connected", nodes[1].url);
    // A new tone cannot be left over from the first node.
    await morgan.evaluate(() => probe.hum(900));
    await hears(dana, 900);
    const took = Date.now() - start;
    t.diagnostic(`heard again after ${took} ms`);
    assert.ok(took < 5000, `heard again after ${took} ms`);
    assert.equal(await morgan.evaluate(() => calls.length), 1);

    await morgan.evaluate(() => talk.release());
    await dana.evaluate(() => {
      probe.hum(1300);
      press(client.calls[0]);
    });
    await hears(morgan, 1300);
  });
}
