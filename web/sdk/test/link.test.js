import assert from "node:assert/strict";
import { test } from "node:test";
import { CopyReceiver, CopySender, decodeCopies, encodeCopies } from "../link/copies.js";
import { Freshness } from "../link/freshness.js";
import { Watchdog } from "../link/watchdog.js";
import { randomSource, settle } from "./support.js";

test("a record of copies is laid out as the protocol says, and one that is cut short is left out", () => {
  const copy = { channel: 3, number: 258, message: Uint8Array.of(9, 8) };
  assert.deepEqual([...encodeCopies([copy])], [3, 0, 0, 1, 2, 0, 2, 9, 8]);
  assert.deepEqual(decodeCopies(encodeCopies([copy, copy]).slice(0, -1)), [copy]);
});

test("with copies lost, repeated and reordered, each message is delivered once and in order", (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const random = randomSource();
  const [sent, delivered, reliable] = Array.from({ length: 3 }, () => [[], [], []]);
  const batches = [];
  const sender = new CopySender((batch) => batches.push(batch));
  const receiver = new CopyReceiver((channel, message) => delivered[channel].push(message));
  let byCopy = 0;
  for (let round = 0; round < 3000; round++) {
    const channel = random.below(3);
    if (random.below(6) === 0) {
      const message = random.octets(random.pick([1, 20, 400, 1200]));
      sent[channel].push(message);
      reliable[channel].push(message);
      sender.add(channel, message);
    }
    t.mock.timers.tick(10);
    if (reliable[channel].length > 0 && random.below(4) === 0) receiver.original(channel, reliable[channel].shift());
    const before = delivered.flat().length;
    if (batches.length > 0) receiver.copies(random.pick(batches.slice(-3)));
    byCopy += delivered.flat().length - before;
  }
  for (const [channel, queue] of reliable.entries()) for (const message of queue) receiver.original(channel, message);
  assert.deepEqual(delivered, sent);
  assert.ok(byCopy > 20, `only ${byCopy} copies came first`);
  assert.ok(batches.every((batch) => batch.length <= 1100));
});

test("the watchdog is content with pings or with speech, and reports 3 s of neither", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  let [packets, silences] = [0, 0];
  const watchdog = new Watchdog(
    async () => packets,
    () => silences++,
  );
  const pass = async (seconds, each = () => {}) => {
    for (let tick = 0; tick < seconds * 4; tick++) {
      each(tick);
      t.mock.timers.tick(250);
      await settle();
    }
  };
  watchdog.start();
  await pass(10, (tick) => tick % 4 === 0 && watchdog.heardMessage());
  await pass(10, () => packets++);
  await pass(2.5);
  assert.equal(silences, 0);
  await pass(1.25);
  assert.equal(silences, 1);
});

test("after a sleep the link is stale until a question that was asked since has its answer", async (t) => {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  let now = 0;
  t.mock.method(Date, "now", () => now);
  const [answers, changes] = [[], []];
  const freshness = new Freshness(
    () => new Promise((resolve) => answers.push(resolve)),
    (stale) => changes.push(stale),
  );
  const tickAfter = (ms) => {
    now += ms;
    t.mock.timers.tick(250);
  };
  freshness.start();
  tickAfter(1000);
  assert.deepEqual(changes, []);
  tickAfter(60_000);
  tickAfter(60_000);
  answers[0]();
  await settle();
  assert.deepEqual(changes, [true]);
  answers[1]();
  await settle();
  assert.deepEqual(changes, [true, false]);
});
