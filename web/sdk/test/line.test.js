import assert from "node:assert/strict";
import { test } from "node:test";
import { encodeFloor, Floor } from "../wire/floor.js";
import { encodeCallControl } from "../wire/mcpc.js";
import { connectPacket, openBoard } from "./board.js";
import { randomSource, settle } from "./support.js";

const KEY = { keyMessage: Uint8Array.of(1, 26, 0, 255) };
const disconnectPacket = (call, cause) =>
  encodeCallControl({ type: "disconnect", ssrc: 1, session: { type: 3, uri: `sip:call-${call}@cf` }, cause });

for (const [name, screening, fields, want] of [
  ["a key message with nobody to take it", {}, KEY, [2, 1]],
  ["a key message that the application turns down", { onKeyMessage: () => false }, KEY, [2, 1]],
  ["a key message that the application takes", { onKeyMessage: async (key) => key[1] === 26 }, KEY, [0, undefined]],
  ["an application that is busy on a GSM call", { refuse: () => "busy_on_gsm_call" }, {}, [1, 4]],
]) {
  test(`the Acknowledge for ${name}`, async (t) => {
    const rig = openBoard(t, { screening });
    const call = await rig.connect(1, {}, fields);
    assert.deepEqual([rig.packets[0].code, rig.packets[0].cause], want);
    assert.equal(call.state, want[0] === 0 ? "connected" : "connecting");
  });
}

const OPENED = { kind: "private", decrypted: true, key_message: "ARoA/w==" };

for (const [name, onKeyMessage, want] of [
  ["is accepted if the application has no onKeyMessage", undefined, [0, undefined]],
  ["is accepted if onKeyMessage takes its message", async (key) => String(key) === "1,26,0,255", [0, undefined]],
  ["is refused if onKeyMessage turns its message down", () => false, [2, 1]],
]) {
  test(`a call that the gateway has opened ${name}`, async (t) => {
    const rig = openBoard(t, { screening: { onKeyMessage } });
    await rig.connect(1, OPENED);
    assert.deepEqual([rig.packets[0].code, rig.packets[0].cause], want);
  });
}

const SEALED = { kind: "private", group: undefined, protected: true };

test("a call whose key nobody would take is refused before it rings", (t) => {
  const rig = openBoard(t);
  rig.announce(1, 1, "incoming", SEALED);
  rig.announce(2, 2, "incoming", OPENED);
  assert.deepEqual([rig.calls[0].state, rig.calls[1].state], ["connecting", "incoming"]);
  const asked = rig.requests.map(({ message }) => message);
  assert.deepEqual(asked, [{ type: "decline", call: 1, no_key: true }]);
});

for (const [takes, want] of [
  [true, [0, undefined]],
  [false, [2, 1]],
]) {
  test(`onKeyMessage has its say after a manual answer, and gives ${takes}`, async (t) => {
    const rig = openBoard(t, { screening: { onKeyMessage: () => takes } });
    for (const [line, details, fields] of [
      [1, SEALED, KEY],
      [2, OPENED],
    ]) {
      rig.announce(line, line, "incoming", details);
      assert.equal(rig.calls.at(-1).state, "incoming");
      await rig.connect(line, details, fields);
      assert.deepEqual([rig.packets.at(-1).code, rig.packets.at(-1).cause], want);
    }
  });
}

test("a press for want of a key is denied in those words, with floor control or without", async (t) => {
  const rig = openBoard(t, { screening: { onKeyMessage: () => true } });
  const calls = [await rig.connect(1), await rig.connect(2, { ...SEALED, floor: undefined }, KEY)];
  const talk = rig.press(calls);
  await rig.floor(1, "deny", { cause: { code: 255, text: "no key to encrypt with" } });
  for (const { state, message } of talk.targets)
    assert.deepEqual([state, message], ["denied", "No key to encrypt with"]);
});

test("a decrypted call follows its key fault, and is not `protected`", async (t) => {
  const rig = openBoard(t);
  const call = await rig.connect(1, OPENED);
  const facts = () => [call.decrypted, call.protected, call.keyFault];
  assert.deepEqual(facts(), [true, false, undefined]);
  rig.announce(1, 1, "connected", { decrypted: true, key_fault: "cannot_hear" });
  assert.deepEqual([facts(), call.keyMessage], [[true, false, "cannot_hear"], KEY.keyMessage]);
  rig.announce(1, 1, "connected", { decrypted: true });
  assert.deepEqual(facts(), [true, false, undefined]);
});

test("a call's end has the Reason Cause of its own Disconnect, and of no other", async (t) => {
  const rig = openBoard(t);
  const endOf = async (line, disconnected) => {
    const call = await rig.connect(line, { session: `sip:call-${line}@cf` });
    rig.sequencer.packet(line, disconnectPacket(disconnected, 3));
    rig.announce(line, line, "ended", { end: { reason: "released" } });
    return call.end;
  };
  assert.deepEqual(await endOf(1, 1), { reason: "released", cause: 3 });
  assert.deepEqual(await endOf(2, 9), { reason: "released" });
});

test("a verdict that comes after the Disconnect is dropped", async (t) => {
  let accept;
  const rig = openBoard(t, { screening: { onKeyMessage: () => new Promise((resolve) => (accept = resolve)) } });
  const call = await rig.connect(1, {}, KEY);
  rig.sequencer.packet(1, disconnectPacket(1));
  accept(true);
  await settle();
  assert.deepEqual([rig.sent(), call.state], [["acknowledge"], "connecting"]);
});

test("a repeated Connect is acknowledged and changes nothing, and rubbish is ignored", async (t) => {
  const rig = openBoard(t);
  const call = await rig.connect(1);
  await rig.floor(1, "taken", { grantedParty: "sip:alice@x", functionalAlias: "sip:engine@x" });
  for (const packet of [new Uint8Array(), Uint8Array.of(0x80, 204, 0, 9), connectPacket(1)])
    rig.sequencer.packet(1, packet);
  await rig.pass(60_000);
  assert.deepEqual(rig.sent(), ["acknowledge", "acknowledge"]);
  assert.deepEqual(call.talker, { id: "sip:alice@x", alias: "sip:engine@x", self: false });
});

test("a call that has ended takes no more commands, and says why it did not connect", async (t) => {
  const rig = openBoard(t);
  rig.announce(1, 1, "calling", { outgoing: true });
  const [call] = rig.calls;
  const connected = call.whenConnected();
  rig.announce(1, 1, "ended", { end: { reason: "rejected", status: 403, warning: "116 not a member" } });
  await assert.rejects(connected, { code: "rejected", status: 403, warning: "116 not a member" });
  await assert.rejects(call.upgrade("emergency"), { code: "wrong_state" });
  await call.leave();
  assert.deepEqual(rig.requests, []);
});

test("however the two channels interleave, each call gets its own Connect and its own talker", async (t) => {
  const random = randomSource();
  const rig = openBoard(t);
  const [control, packets] = [[], []];
  const announce = (call, state) =>
    control.push([call, 1, state, { after: packets.length, end: { reason: "released" } }]);
  const calls = 300;
  for (let call = 1; call <= calls; call++) {
    announce(call, "connected");
    packets.push(connectPacket(call), encodeFloor({ type: Floor.taken, ssrc: 1, grantedParty: `user-${call}` }));
    if (random.below(3) === 0) packets.push(connectPacket(call));
    const ending = random.below(3);
    if (ending === 0) packets.push(disconnectPacket(call));
    announce(call, "ended");
    if (ending === 1) packets.push(disconnectPacket(call));
  }
  const talkers = [];
  rig.calls.push = (call) => {
    call.on("talker", (talker) => talker && talkers.push([call.id, call.connect.session.uri, talker.id]));
  };
  while (control.length + packets.length > 0) {
    const burst = 1 + random.below(6);
    if (random.below(5) < 2) for (const message of control.splice(0, burst)) rig.announce(...message);
    else for (const packet of packets.splice(0, burst)) rig.sequencer.packet(1, packet);
    await settle();
  }
  const want = Array.from({ length: calls }, (_, n) => [n + 1, `sip:call-${n + 1}@cf`, `user-${n + 1}`]);
  assert.deepEqual(talkers, want);
  assert.deepEqual(rig.board.calls, []);
});
