import assert from "node:assert/strict";
import { test } from "node:test";
import { McpttError } from "../errors.js";
import { Indicator } from "../wire/floor.js";
import { BOB, openBoard } from "./board.js";

async function inCall(t, options) {
  const rig = openBoard(t, options);
  const call = await rig.connect(1);
  rig.sent();
  return Object.assign(rig, { call });
}

test("the microphone opens with the request, and is drained before the release", async (t) => {
  const rig = await inCall(t);
  const talk = rig.press(rig.call);
  assert.deepEqual(
    [rig.packets[0].priority, rig.sent(), rig.transmit, rig.microphoneLive],
    [5, ["request"], [1], true],
  );
  await rig.floor(1, "granted", { duration: 30 });
  assert.deepEqual([rig.call.talker.id, rig.call.talker.self], [BOB, true]);
  await rig.pass(25_000);
  talk.release();
  await rig.pass(149);
  assert.deepEqual([rig.sent(), rig.microphoneLive], [[], true]);
  await rig.pass(1);
  assert.deepEqual(
    [rig.sent(), rig.transmit, rig.microphoneLive, rig.call.talker],
    [["release"], [], false, undefined],
  );
  assert.deepEqual(talk.log, ["granted g1", "expiring g1", "ended released"]);
});

test("the drain waits for a microphone that is behind the clock, but not for ever", async (t) => {
  const rig = await inCall(t);
  for (const [catchesUp, waitMs] of [
    [true, 150],
    [false, 550],
  ]) {
    rig.encodedMs = 5000;
    const talk = rig.press("g1");
    await rig.floor(1, "granted");
    talk.release();
    rig.encodedMs += 40;
    for (let n = 0; n < 3; n++) await rig.pass(150);
    assert.deepEqual([rig.sent(), rig.microphoneLive], [["request"], true]);
    if (catchesUp) rig.encodedMs += 110;
    await rig.pass(waitMs);
    assert.deepEqual([rig.sent(), rig.microphoneLive], [["release"], false]);
  }
});

test("a press that lands in a crossing call is not shown as denied while it has the microphone", async (t) => {
  const rig = openBoard(t);
  const talk = rig.press("g1", { urgency: "emergency" });
  await rig.connect(1);
  rig.requests[0].reject(new McpttError("wrong_state", ""));
  await rig.pass(0);
  await rig.floor(1, "granted");
  assert.deepEqual([talk.log, rig.microphoneLive], [["granted g1"], true]);
});

test("a press during the drain keeps the floor", async (t) => {
  const rig = await inCall(t);
  const first = rig.press("g1");
  await rig.floor(1, "granted");
  first.release();
  const second = rig.press("g1");
  await rig.pass(1000);
  assert.deepEqual([rig.sent(), second.log, rig.transmit], [["request"], ["granted g1"], [1]]);
});

test("a queued grant is taken while the key is down, and a revoke closes the microphone at once", async (t) => {
  const rig = await inCall(t);
  const talk = rig.press("g1");
  await rig.floor(1, "queuePositionInfo", { queue: { position: 2, priority: 5 } });
  await rig.floor(1, "granted");
  await rig.pass(3000);
  await rig.floor(1, "revoke", { cause: { code: 4, text: "" } });
  assert.deepEqual(talk.log, ["queued g1 2", "granted g1", "revoked g1 preempted"]);
  assert.deepEqual([rig.sent(), rig.microphoneLive], [["request", "release"], false]);
});

test("only an override asks for the pre-emptive priority, and it needs the right", async (t) => {
  const rig = await inCall(t);
  rig.press("g1");
  await rig.floor(1, "queuePositionInfo", { queue: { position: 1, priority: 5 } });
  rig.press("g1", { override: true });
  assert.deepEqual(
    rig.packets.map(({ priority }) => priority),
    [5, undefined, 10],
  );
  rig.board.profile.rights.overridePriority = undefined;
  assert.throws(() => rig.press("g1", { override: true }), { code: "forbidden" });
});

test("with several targets, each has its own outcome", async (t) => {
  const rig = await inCall(t);
  await rig.connect(2);
  const talk = rig.press([rig.call, "g1", "g2", "g3"]);
  rig.requests[0].reject(new McpttError("no_line", ""));
  await rig.floor(1, "granted");
  await rig.floor(2, "deny", { cause: { code: 7, text: "" } });
  assert.deepEqual(talk.log.sort(), ["denied g2 queue_full", "denied g3 call_failed", "granted g1"]);
  assert.deepEqual([rig.transmit, talk.targets[2].error.code], [[1], "no_line"]);
});

test("a group with no call is called with an implicit request, and a grant ahead of the Connect counts", async (t) => {
  const rig = openBoard(t);
  const talk = rig.press("g1");
  assert.deepEqual([rig.requests[0].message.target, rig.requests[0].message.implicit_floor], ["g1", true]);
  rig.announce(1, 1, "calling", { outgoing: true });
  assert.deepEqual(rig.transmit, [1]);
  await rig.floor(1, "granted");
  await rig.connect(1, { outgoing: true, floor: { implicit: true } });
  assert.deepEqual([rig.sent(), talk.log], [["acknowledge"], ["granted g1"]]);
});

test("an implicit request that the answer did not accept is made again", async (t) => {
  const rig = openBoard(t);
  rig.press("g1");
  await rig.connect(1, { outgoing: true });
  assert.deepEqual(rig.sent(), ["acknowledge", "request"]);
});

test("an implicit grant is given back if the key is already up", async (t) => {
  const rig = openBoard(t);
  rig.press("g1").release();
  await rig.connect(1, { outgoing: true, floor: { implicit: true, granted: true } });
  assert.deepEqual([rig.sent(), rig.microphoneLive], [["acknowledge", "release"], false]);
});

test("a silent floor server, the end of the call, a blur and a lost link each close the microphone", async (t) => {
  const rig = await inCall(t);
  const unanswered = rig.press("g1");
  for (let n = 0; n < 3; n++) await rig.pass(1000);
  assert.deepEqual([unanswered.log, rig.microphoneLive], [["denied g1 no_answer"], false]);
  for (const [line, cause, want] of [
    [1, () => rig.announce(1, 1, "ended", { end: { reason: "released" } }), "revoked g1 call_ended"],
    [2, () => rig.board.blur(), "ended blur"],
    [3, () => rig.board.close("link_lost"), "ended link_lost"],
  ]) {
    const talk = rig.press(line === 1 ? rig.call : await rig.connect(line));
    await rig.floor(line, "granted");
    cause();
    await rig.pass(150);
    assert.deepEqual([talk.log.at(-1), rig.microphoneLive], [want, false]);
  }
});

test("a full-duplex call gets the microphone only by the user's wish, and never while the key is down", async (t) => {
  const rig = await inCall(t);
  const duplex = await rig.connect(2, { kind: "private", group: undefined }, { streams: { audio: 1, control: 0 } });
  assert.deepEqual([duplex.fullDuplex, duplex.muted, rig.microphoneLive], [true, true, false]);
  duplex.setMuted(false);
  assert.deepEqual(rig.transmit, [2]);
  const talk = rig.press("g1");
  assert.deepEqual(rig.transmit, [1]);
  await rig.floor(1, "deny");
  assert.deepEqual(rig.transmit, []);
  talk.release();
  assert.deepEqual(rig.transmit, [2]);
});

test("a group call without floor control gets the microphone only while the key is down", async (t) => {
  const rig = openBoard(t);
  await rig.connect(1, { floor: undefined, outgoing: true });
  assert.equal(rig.microphoneLive, false);
  const talk = rig.press("g1");
  await rig.pass(0);
  assert.deepEqual([talk.log, rig.transmit], [["granted g1"], [1]]);
  talk.release();
  await rig.pass(150);
  assert.deepEqual([rig.sent(), rig.transmit], [["acknowledge"], []]);
});

test("a request in an emergency call says so", async (t) => {
  const rig = openBoard(t);
  rig.press(await rig.connect(1, { urgency: "emergency" }));
  assert.equal(rig.packets.at(-1).indicator, Indicator.emergency);
});
