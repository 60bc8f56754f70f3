// The console in Firefox, over HTTPS, with the default settings for WebRTC and autoplay.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import { launchFirefox, MICROPHONE_HERTZ } from "./harness/firefox.js";
import { gatewayBinary } from "./harness/gateway.js";
import { level, startController, startGateway, until } from "./harness/index.js";
import { addUplink, enterNamespaces } from "./harness/namespace.js";
import { freePorts } from "./harness/ports.js";
import { PATIENCE_MS } from "./harness/wait.js";

const ADDRESS = "192.0.2.10";
enterNamespaces(import.meta.url);
await addUplink(ADDRESS);

/** Runs in the page, and listens to its loudspeaker. Firefox lacks what probe.js records with. */
function tapOutput() {
  const { connect } = AudioNode.prototype;
  let tap;
  AudioNode.prototype.connect = function (target, ...rest) {
    if (target instanceof AudioDestinationNode) {
      tap ??= new AnalyserNode(this.context, { fftSize: 8192 });
      connect.call(this, tap);
    }
    return connect.call(this, target, ...rest);
  };
  globalThis.output = () => {
    const samples = new Float32Array(tap.fftSize);
    tap.getFloatTimeDomainData(samples);
    return { samples: [...samples], rate: tap.context.sampleRate };
  };
}

test("in Firefox a dispatcher signs in, hears a group, replays it and talks", async (t) => {
  const password = "correct horse";
  const hash = execFileSync(gatewayBinary(), ["hash-password"], { input: password, encoding: "utf8" }).trim();
  const [controller, ports] = [await startController(t), await freePorts("http", "webrtc")];
  const edit = (_, { console }) =>
    Object.assign(console, {
      listen: `${ADDRESS}:${ports.http}`,
      webrtc: `${ADDRESS}:${ports.webrtc}`,
      certificate: { issuer: "local", names: [ADDRESS] },
    });
  const [groups, users] = [{ fire: { name: "Fire" } }, { bob: { password_hash: hash } }];
  const gateway = await startGateway(t, { controller, groups, users, ports, edit });

  const page = await launchFirefox(t);
  const text = (selector) => page.evaluate((s) => document.querySelector(s)?.textContent ?? "", selector);
  const soon = (what, check) => until(what, check, 3 * PATIENCE_MS);
  const says = (selector, pattern) => soon(`${pattern} in ${selector}`, async () => pattern.test(await text(selector)));
  const strength = async (hertz) => {
    const { samples, rate } = await page.evaluate(() => output());
    return level(samples, hertz, rate);
  };
  await page.evaluateOnNewDocument(tapOutput);
  await page.goto(`https://${ADDRESS}:${ports.http}/`);
  await (await page.waitForSelector("[autocomplete=username]")).type("bob");
  await page.type("[type=password]", `${password}\n`);
  await says(".link", /Live/);
  await says(".talk-microphone", /^Microphone/);

  const leg = await controller.invite(gateway, { group: "fire" });
  leg.taken("alice");
  leg.hum(900);
  await says(".tile", /Receiving[\s\S]*alice/);
  await soon("the talker", async () => (await strength(900)) > 0.3);
  await says(".tile-time", /0:0[2-9]|0:[1-5]/);
  leg.hum(0);
  leg.idle();
  await soon("silence", async () => (await strength(900)) < 0.02);
  await soon("the replay", async () => {
    if (/Replay last/.test(await text(".activity"))) await page.keyboard.press("r");
    return (await strength(900)) > 0.3;
  });

  await page.hover(".talk-main");
  await page.mouse.down();

  await says(".talk-status", /Speak now/);
  await soon("the microphone", () => level(leg.heard.slice(-1600), MICROPHONE_HERTZ) > 0.3);
  await page.mouse.up();
  await leg.floorMessage("release");

  assert.equal(await text(".notices"), "");
  assert.deepEqual(page.errors, []);
});
