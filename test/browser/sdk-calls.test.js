import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { promisify } from "node:util";
import { build, PARTICIPATING_URI, temporaryDirectory } from "./harness/gateway.js";
import {
  hears,
  inPage,
  launchBrowser,
  level,
  levelled,
  loudest,
  openClient,
  sleep,
  startController,
  startGateway,
  toneMs,
  until,
  uri,
} from "./harness/index.js";

const browser = await launchBrowser({ after });

async function scriptedSite(t, clientOptions, gatewayOptions) {
  const controller = await startController(t);
  const gateway = await startGateway(t, { controller, ...gatewayOptions });
  return { controller, gateway, page: await openClient(t, browser, gateway, "bob", clientOptions) };
}

test("SIPp calls with AMR-WB: Connect, speech and floor both ways, Disconnect, and the line is used again", async (t) => {
  const program = build("./examples/sipp", "sipp-example");
  const { gateway, page } = await scriptedSite(t);
  const recording = join(temporaryDirectory(t), "heard.wav");
  const target = [`-gateway=127.0.0.1:${gateway.ports.sip}`, `-participating=${PARTICIPATING_URI}`];
  const parties = [`-user=${uri("bob")}`, `-group=${uri("fire")}`, `-caller=${uri("sipp")}`];
  const sipp = (...flags) => promisify(execFile)(program, [...target, ...parties, ...flags]);
  // The page answers by itself, so that it is done before SIPp hangs up.
  const answered = page.evaluate(async () => {
    const call = await client.once("call");
    const talker = await call.once("talker");
    await call.once("talker");
    await press(call).once("granted");
    await probe.say([[1000, 600]]);
    talk.release();
    return { talker, heard: probe.heard(), end: await call.once("ended") };
  });

  const { stdout } = await sipp("-duration=4s", `-record=${recording}`);
  assert.match(stdout, /has the floor.*released the floor/s);
  const { talker, heard, end } = await answered;
  assert.deepEqual([talker.id, end.reason], [uri("sipp"), "released"]);
  assert.ok(toneMs(heard, 600) > 600, `the page heard the tone for ${toneMs(heard, 600)} ms`);
  const wav = readFileSync(recording);
  const far = Array.from({ length: (wav.length - 44) / 2 }, (_, n) => wav.readInt16LE(44 + 2 * n) / 32768);
  assert.ok(toneMs(far, 1000, 16_000) > 400, `the far end heard the tone for ${toneMs(far, 1000, 16_000)} ms`);
  assert.equal(toneMs(far, 600, 16_000), 0);

  await sipp("-duration=1s");
  const [first, second] = await page.evaluate(() => calls.map(({ line, peer, connect }) => ({ line, peer, connect })));
  const { session, group, invitingUser, ackRequired } = first.connect;
  assert.deepEqual([session.type, group, invitingUser, ackRequired], [3, uri("fire"), uri("sipp"), true]);
  assert.match(session.uri, /^sip:call-\d+@127\.0\.0\.1:\d+$/);
  assert.deepEqual([first.peer, second.line], [uri("sipp"), first.line]);
  assert.notEqual(second.connect.session.uri, session.uri);
});

const [FIRST, LAST] = [500, 1500];
const HEAD = [
  [FIRST, 40],
  [1000, 160],
];
const TAIL = [
  [1000, 40],
  [LAST, 40],
];

/** `toneMs` steps by 2 ms, and a codec blurs each edge by about as much. */
function assertWhole(samples, what) {
  const ends = [toneMs(samples, FIRST), toneMs(samples, LAST)];
  assert.ok(Math.min(...ends) >= 36, `${what}: of the first and last 40 ms, ${ends.join(" and ")} arrived`);
  return ends.join("/");
}

test("the first and last 40 ms of every burst reach the network, from a microphone that stalls too", async (t) => {
  const { controller, gateway, page } = await scriptedSite(t);
  const leg = await controller.invite(gateway, { group: "fire" });
  await inPage(page, () => client.calls[0]?.state === "connected");
  const seen = [];
  for (const stallMs of [0, 0, 0, 300]) {
    const [samples, messages] = [leg.heard.length, leg.floorMessages.length];
    await page.evaluate(
      async ([head, tail, stallMs]) => {
        await press(client.calls[0]).once("granted");
        await probe.say(head);
        // The key comes up while the tail is still to come, as it would be from a device with a long buffer.
        await probe.stall();
        talk.release();
        await new Promise((resolve) => setTimeout(resolve, stallMs));
        await probe.say(tail);
      },
      [HEAD, TAIL, stallMs],
    );
    const release = await leg.floorMessage("release", messages);
    seen.push(assertWhole(leg.heard.slice(samples, release.samples), `after a stall of ${stallMs} ms`));
  }
  t.diagnostic(`first/last ms: ${seen.join(" ")}`);
});

test("the first and last 40 ms of every burst reach the loudspeaker", async (t) => {
  const { controller, gateway, page } = await scriptedSite(t);
  // The probe records from the first connection to the loudspeaker, and takes a moment to start.
  await page.evaluate(() => {
    const silence = new ConstantSourceNode(speaker.context, { offset: 0 });
    silence.connect(speaker.context.destination);
    silence.start();
  });
  await inPage(page, () => probe.heard().length > 1600);
  const counts = () =>
    page.evaluate(async () => ({
      ...(await probe.playout()),
      lagMs: performance.now() - speaker.context.currentTime * 1000,
    }));

  const seen = [];
  let tries = 0;
  for (; seen.length < 3 && tries < 30; tries++) {
    const [start, before] = [Date.now(), await counts()];
    // The speech starts with the answer, ahead of the Acknowledge, and the BYE follows its last packet.
    const leg = await controller.invite(gateway, { group: "fire" });
    leg.taken("alice");
    await leg.play([...HEAD, ...TAIL]);
    await leg.bye();
    // Fourteen frames, and one that empties the transcoder.
    await until("every packet", async () => (await counts()).packetsReceived - (before.packetsReceived ?? 0) >= 15);
    await sleep(600);
    const after = await counts();
    const grew = (name) => (after[name] ?? 0) - (before[name] ?? 0);
    // A browser that is starved of CPU conceals, hurries or skips of its own accord. The one concealment is the end.
    if (grew("concealmentEvents") > 1 || grew("removedSamplesForAcceleration") > 0 || grew("lagMs") > 15) continue;
    const samples = await page.evaluate((since) => probe.heard(Date.now() - since), start);
    // It may also drop one 10 ms block, and count that nowhere. That leaves 30 ms of a tone, which `toneMs` reads
    // to within 5. A packet that the gateway lost would leave 20, and a loss in every burst no try to count.
    const shortest = Math.min(...[FIRST, LAST].map((hertz) => toneMs(levelled(samples), hertz)));
    if (Math.abs(shortest - 30) < 5) continue;
    // After a silence, Chromium's jitter buffer fades the first frame in.
    seen.push(assertWhole(levelled(samples), `try ${tries + 1}`));
    assert.ok(toneMs(samples, FIRST) >= 28, `only ${toneMs(samples, FIRST)} of the first 40 ms are loud`);
  }
  t.diagnostic(`first/last ms: ${seen.join(" ")}, in ${tries} tries`);
  assert.notEqual(seen.length, 0, "the browser played no burst undisturbed");
});

test("field 8 puts the User ID in floor messages, and a key message is refused unless it is taken", async (t) => {
  const configure = () => ({ onKeyMessage: (message) => message[0] === 1 });
  const { controller, gateway, page } = await scriptedSite(t, { configure, microphone: false });
  for (const indication of [true, false]) {
    const leg = await controller.invite(gateway, { group: "fire", indication });
    await inPage(page, () => client.calls[0]?.state === "connected");
    await page.evaluate(() =>
      press(client.calls[0])
        .once("granted")
        .then(() => talk.release()),
    );
    const messages = [await leg.floorMessage("request"), await leg.floorMessage("release")];
    for (const { userId } of messages) assert.equal(userId, indication ? uri("bob") : undefined);
    await leg.bye();
    await inPage(page, () => client.calls.length === 0);
  }

  const refused = await controller.invite(gateway, { keyMessage: [2, 26, 0, 255] });
  await until("the refused call's BYE", () => refused.ended);
  const bye = controller.requests.findLast(({ method }) => method === "BYE");
  assert.match(bye.header("reason"), /cause=488/);
  assert.equal(await inPage(page, () => calls[2].end?.reason), "refused");

  const taken = await controller.invite(gateway, { keyMessage: [1, 26, 0, 255] });
  assert.deepEqual(await inPage(page, () => calls[3]?.connect && [...calls[3].connect.keyMessage]), [1, 26, 0, 255]);
  await taken.play([[800, 400]]);
  assert.equal(loudest(await page.evaluate(() => probe.heard(300)), [800]), undefined, "ciphertext was played");
});

test("the microphone changes in mid-burst, and a blur releases the floor though the page's timers stand still", async (t) => {
  const { controller, page } = await scriptedSite(t);
  await page.evaluate(
    (group) =>
      press(group)
        .once("granted")
        .then(() => probe.hum(500)),
    uri("fire"),
  );
  const leg = await controller.leg(0);
  assert.match(leg.invite.body, /mc_implicit_request/);
  const farEndHears = (hertz) => until(`a tone of ${hertz} Hz`, () => level(leg.heard.slice(-1600), hertz) > 0.5);
  await farEndHears(500);
  await page.evaluate(() => {
    const context = new AudioContext();
    const tone = new OscillatorNode(context, { frequency: 900 });
    tone.start();
    client.microphone.use(
      tone.connect(new GainNode(context, { gain: 0.3 })).connect(context.createMediaStreamDestination()).stream,
    );
  });
  await farEndHears(900);

  await page.evaluate(() => {
    globalThis.setTimeout = () => 0;
    dispatchEvent(new Event("blur"));
  });
  await leg.floorMessage("release");
  assert.deepEqual(await page.evaluate(() => talk.log), ["granted", "ended"]);
});

test("two clients: a press starts the call, the second is queued and unheard, and a private call is full duplex", async (t) => {
  const gateway = await startGateway(t, {
    users: { bob: { alias: uri("north") }, carol: { answer: "manual" }, dave: {} },
  });
  const [bob, carol, dave] = await Promise.all(["bob", "carol", "dave"].map((u) => openClient(t, browser, gateway, u)));
  await Promise.all([bob.evaluate(() => probe.hum(500)), carol.evaluate(() => probe.hum(900))]);

  await bob.evaluate((group) => void press(group), uri("fire"));
  await inPage(carol, () => calls[0]?.state === "incoming");
  await carol.evaluate(() => calls[0].answer());
  assert.deepEqual(await inPage(carol, () => calls[0].talker), { id: uri("bob"), alias: uri("north"), self: false });
  await hears(carol, 500);
  assert.equal(await carol.evaluate(async () => (await press(calls[0]).once("queued")).position), 1);
  await sleep(500);
  assert.equal(toneMs(await dave.evaluate(() => probe.heard(1000)), 900), 0);
  await bob.evaluate(() => talk.release());
  await hears(dave, 900);
  assert.deepEqual(await carol.evaluate(() => talk.log), ["queued", "granted"]);
  await carol.evaluate(() => talk.release());
  await dave.close();

  await bob.evaluate((user) => client.callUser(user, { fullDuplex: true }).then(() => probe.hum(700)), uri("carol"));
  await inPage(carol, () => calls[1]?.state === "incoming");
  await carol.evaluate(() => calls[1].answer().then(() => probe.hum(1300)));
  await Promise.all([hears(carol, 700), hears(bob, 1300)]);
  await carol.evaluate(() => calls[1].leave());
  assert.equal(await inPage(bob, () => calls[1].end?.reason), "released");
});
