// examples/diago with two baresip telephones, and with MCPTT on the same port. baresip takes RTP on every address, so the
// file runs itself again in a network namespace that has only loopback.

import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { build, ROOT, temporaryDirectory } from "./harness/gateway.js";
import {
  hears,
  inPage,
  launchBrowser,
  level,
  openClient,
  startController,
  startGateway,
  until,
} from "./harness/index.js";
import { freePort, LOOPBACK } from "./harness/ports.js";
import { RATE, synthesize } from "./harness/tones.js";

if (!process.env.MCPTT_TEST_NETNS) {
  const bin = dirname(build("./cmd/mcptt-plugin", "mcptt-plugin"));
  execFileSync("go", ["build", "-o", `${bin}/`, "."], { cwd: join(ROOT, "examples/diago"), stdio: "inherit" });
  const env = { ...process.env, MCPTT_TEST_NETNS: "1", MCPTT_GATEWAY: join(bin, "diago") };
  env.PATH = `${bin}:${env.PATH}:/usr/sbin:/sbin`;
  const namespaces = ["--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"];
  const command = [...namespaces, process.execPath, fileURLToPath(import.meta.url)];
  const { status, error } = spawnSync("unshare", command, { env, stdio: "inherit" });
  if (error) throw error;
  process.exit(status ?? 1);
}
execFileSync("ip", ["link", "set", "lo", "up"]);

const WAV_HEADER = 44;

/** Five minutes of one tone, in 16 bits at 8 kHz. */
function toneFile(hertz) {
  const second = Buffer.from(Int16Array.from(synthesize([[hertz, 1000]]), (sample) => sample * 32767).buffer);
  const samples = Buffer.concat(Array(300).fill(second));
  const words = (...values) => Buffer.from(Uint32Array.from(values).buffer);
  const pair = (low, high) => low | (high << 16);
  const format = words(16, pair(1, 1), RATE, 2 * RATE, pair(2, 16));
  const parts = [
    "RIFF",
    words(WAV_HEADER - 8 + samples.length),
    "WAVEfmt ",
    format,
    "data",
    words(samples.length),
    samples,
  ];
  return Buffer.concat(parts.map((part) => Buffer.from(part)));
}

/** A telephone that registers, answers by itself, says one tone, and records what it hears. */
async function startPhone(t, pbx, { name, hertz, transport }) {
  const folder = temporaryDirectory(t);
  const modules = ["stdio", "g711", "aufile", "sndfile", "account", "menu"];
  const config = [
    `sip_listen ${LOOPBACK}:${await freePort()}`,
    `net_interface ${LOOPBACK}`,
    `dns_server ${LOOPBACK}:53`,
    `audio_source aufile,${join(folder, "tone.wav")}`,
    `snd_path ${folder}`,
    "module_path /usr/lib/baresip/modules",
    ...modules.map((module) => `module ${module}.so`),
  ];
  const address = (user) => `sip:${user}@${LOOPBACK}:${pbx.ports.sip}`;
  writeFileSync(join(folder, "config"), `${config.join("\n")}\n`);
  writeFileSync(
    join(folder, "accounts"),
    `<${address(name)};transport=${transport}>;regint=600;answermode=auto;audio_codecs=PCMU\n`,
  );
  writeFileSync(join(folder, "tone.wav"), toneFile(hertz));

  const child = spawn("baresip", ["-4", "-f", folder], { cwd: folder, env: { ...process.env, HOME: folder } });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
      if (process.env.GATEWAY_LOG) process.stderr.write(chunk);
    });
  }
  const exited = once(child, "exit");
  t.after(() => {
    child.kill("SIGKILL");
    return exited;
  });
  const prints = (text) => until(`${name} to print ${text}`, () => output.includes(text));
  await prints("200 OK");

  const recording = () => {
    const file = readdirSync(folder).findLast((entry) => entry.endsWith("-dec.wav"));
    const octets = file ? readFileSync(join(folder, file)).subarray(WAV_HEADER) : Buffer.alloc(0);
    return Array.from({ length: octets.length >> 1 }, (_, n) => octets.readInt16LE(2 * n) / 32768);
  };
  return {
    hertz,
    prints,
    output: () => output,
    dial: (user) => child.stdin.write(`/dial ${address(user)}\n`),
    hangUp: () => child.stdin.write("/hangup\n"),
    /** Waits for half a second of a tone that arrives from now on. */
    async hears(tone) {
      const from = recording().length;
      await until(`${name} to hear ${tone} Hz`, () => {
        const fresh = recording().slice(from);
        return fresh.length >= RATE / 2 && level(fresh.slice(-RATE / 2), tone) > 0.8;
      });
    },
  };
}

test("two telephones talk through the PBX while MCPTT calls reach Chromium, and outlast the plugin", async (t) => {
  const controller = await startController(t);
  let config;
  const pbx = await startGateway(t, {
    controller,
    edit(written) {
      config = Object.assign(written, { drain_timeout: "0s" });
      config.sip.listen.push(config.sip.listen[0].replace("udp", "tcp"));
    },
  });
  const reload = async (count, plugins) => {
    const file = join(dirname(config.plugins[0].config.state_dir), "gateway.yaml");
    writeFileSync(file, JSON.stringify({ ...config, plugins }));
    pbx.signal("SIGHUP");
    await until("the reload", async () => (await pbx.metrics()).includes(`{outcome="applied"} ${count}`));
  };
  const ann = await startPhone(t, pbx, { name: "ann", hertz: 400, transport: "udp" });
  const ben = await startPhone(t, pbx, { name: "ben", hertz: 700, transport: "tcp" });
  const phonesTalk = () => Promise.all([ann.hears(ben.hertz), ben.hears(ann.hertz)]);
  ann.dial("ben");
  await phonesTalk();

  const page = await openClient(t, await launchBrowser(t), pbx, "bob");
  const dispatcherHears = async (hertz) => {
    const leg = await until("the console to take a call", () =>
      controller.invite(pbx, { group: "fire" }).catch(() => {}),
    );
    await inPage(page, () => client.calls[0]?.state === "connected");
    leg.taken("alice");
    leg.hum(hertz);
    await Promise.all([hears(page, hertz), phonesTalk()]);
    return leg;
  };
  const isEnded = (leg) => until("a BYE for the MCPTT call", () => leg.ended);

  const first = await dispatcherHears(1000);
  pbx.signalPlugin("participating", "SIGKILL");
  await Promise.all([isEnded(first), phonesTalk()]);

  const second = await dispatcherHears(1300);
  await Promise.all([reload(1, []), isEnded(second)]);
  assert.doesNotMatch(await pbx.metrics(), /participating/);
  await phonesTalk();

  await reload(2, config.plugins);
  await dispatcherHears(1600);
  for (const phone of [ann, ben]) assert.doesNotMatch(phone.output(), /terminated/);
  ann.hangUp();
  await ben.prints("terminated");
  ben.dial("echo");
  await ben.hears(ben.hertz);
});
