// Measures the two figures that need a real browser, and prints them as one JSON object. Progress goes to stderr.
//
//   node test/browser/bench.js [--smoke]
//
// With --smoke it takes a few samples, which shows only that it runs.

import { parseArgs } from "node:util";
import { inPage, launchBrowser, openClient, startForwarder, startGateway, uri } from "./harness/index.js";

const { smoke } = parseArgs({ options: { smoke: { type: "boolean" } } }).values;
const PRESSES = smoke ? 3 : 200;
const BURSTS = smoke ? 2 : 60;

/** Gives the harness what it takes from a test: a place to register its clean-ups. */
async function scoped(work) {
  const cleanUps = [];
  try {
    return await work({ after: (cleanUp) => cleanUps.push(cleanUp) });
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}

/** Two consoles in an AMR-WB call of the built-in controlling function. */
async function twoInACall(t, browser, forwarder) {
  const edit = (_config, _participating, controlling) => Object.assign(controlling.groups[0], { codec: "AMR-WB" });
  const gateway = await startGateway(t, { users: { bob: {}, carol: {} }, forwarder, edit });
  const pages = [await openClient(t, browser, gateway, "bob"), await openClient(t, browser, gateway, "carol")];
  await pages[0].evaluate((group) => client.callGroup(group).then(() => {}), uri("fire"));
  for (const page of pages) await inPage(page, () => client.calls[0]?.state === "connected");
  return pages;
}

/** From the press to the `granted` event, with 10% loss and 30 ms of delay each way. A press that fails is infinite. */
async function lossyAccess(t, browser) {
  const forwarder = startForwarder(t, { delayMs: 30 });
  const [talker] = await twoInACall(t, browser, forwarder);
  forwarder.loss = 0.1;
  const samples = [];
  while (samples.length < PRESSES) {
    await inPage(talker, () => client.calls[0]?.state === "connected" && !client.calls[0].talker);
    const ms = await talker.evaluate(async () => {
      const start = performance.now();
      await press(client.calls[0]).once("change");
      const took = talk.log[0] === "granted" ? performance.now() - start : Number.POSITIVE_INFINITY;
      talk.release();
      await new Promise((resolve) => setTimeout(resolve, 400));
      return took;
    });
    samples.push(ms);
  }
  if (!smoke && forwarder.dropped === 0)
    throw new Error("the link lost nothing, so the speech did not pass through it");
  return samples;
}

/**
 * From a tone's start in one page's microphone track to its start in the other's audio output, once per talk burst. The
 * buffers of real sound cards come on top.
 */
async function mouthToEar(t, browser) {
  const [talker, listener] = await twoInACall(t, browser);
  await talker.evaluate(() => probe.record("mouth", client.microphone.stream));
  const samples = [];
  while (samples.length < BURSTS) {
    const { since, spoken } = await talker.evaluate(async () => {
      await press(client.calls[0]).once("granted");
      const since = probe.now();
      await probe.say([[800, 400]]);
      talk.release();
      await new Promise((resolve) => setTimeout(resolve, 600));
      return { since, spoken: probe.onset(since, "mouth") };
    });
    const heard = await listener.evaluate((since) => probe.onset(since), since);
    if (heard === undefined) throw new Error(`burst ${samples.length + 1} was not heard`);
    samples.push(heard - spoken);
  }
  return samples;
}

function summarize(name, samples) {
  const sorted = samples.toSorted((a, b) => a - b);
  const at = (fraction) => Math.round(sorted[Math.ceil(fraction * sorted.length) - 1]);
  console.error(
    `${name}: ${sorted.length} samples, least ${at(1e-9)}, median ${at(0.5)}, p95 ${at(0.95)}, most ${at(1)} ms`,
  );
  if (!Number.isFinite(at(0.95))) throw new Error(`${name}: more than 5% of the tries failed`);
  return at(0.95);
}

await scoped(async (run) => {
  const browser = await launchBrowser(run);
  const figures = {
    lossy_access_p95_ms: summarize("lossy access", await scoped((t) => lossyAccess(t, browser))),
    mouth_to_ear_p95_ms: summarize("mouth to ear", await scoped((t) => mouthToEar(t, browser))),
  };
  console.log(JSON.stringify(figures));
});
