import assert from "node:assert/strict";
import { test } from "node:test";
import { Call } from "../../sdk/index.js";
import { Clip } from "../audio/clip.js";
import { Activity } from "../model/activity.js";
import { Board } from "../model/board.js";
import { Incidents } from "../model/incidents.js";
import { Names } from "../model/names.js";
import { Settings } from "../model/settings.js";

const names = new Names({ user: { id: "sip:bob@x", name: "Bob" }, groups: [], directory: [] });
const newCall = (details) => Object.assign(new Call(), { state: "connected", connect: {}, group: "fire", ...details });
const states = (incidents) => incidents.list.map(({ state, acknowledged }) => [state, acknowledged]);

function follow(incidents, details) {
  const call = newCall(details);
  call.on("change", () => incidents.noteCall(call));
  incidents.noteCall(call);
  return call;
}

test("an acknowledged emergency outlives a lost link, and does not alarm again at the rejoin", () => {
  const incidents = new Incidents("bob", () => {});
  const call = follow(incidents, { urgency: "emergency", peer: "alice" });
  incidents.acknowledge(incidents.list[0]);
  call.update({ state: "ended", end: { reason: "link_lost" } });
  assert.deepEqual(states(incidents), [["unconfirmed", true]]);
  const rejoined = follow(incidents, { state: "calling", outgoing: true });
  rejoined.update({ state: "connected", urgency: "emergency" });
  assert.deepEqual([states(incidents), incidents.list[0].user], [[["standing", true]], "alice"]);
  rejoined.update({ urgency: "normal" });
  assert.deepEqual(incidents.list, []);
});

test("a worse urgency or another caller alarms again, and one that ended unseen stays", () => {
  const incidents = new Incidents("bob", () => {});
  const call = follow(incidents, { urgency: "imminent_peril", peer: "alice" });
  for (const change of [{ urgency: "emergency" }, { peer: "carol" }]) {
    incidents.acknowledge(incidents.list[0]);
    call.update(change);
    assert.equal(incidents.unacknowledged.length, 1);
  }
  call.update({ urgency: "normal" });
  incidents.clear(incidents.list[0]);
  assert.deepEqual(states(incidents), [["over", false]]);
});

test("the dispatcher's own emergency is silent, but another user's in the same call alarms", async () => {
  const incidents = new Incidents("bob", () => {});
  let call;
  await incidents.raiseHere("fire", async () => {
    call = follow(incidents, { urgency: "emergency", outgoing: true });
  });
  assert.deepEqual(states(incidents), [["standing", true]]);
  call.update({ peer: "carol" });
  assert.deepEqual([states(incidents), incidents.list[0].own], [[["standing", false]], false]);
});

test("the log and its speech stay bounded, and the newest is kept", () => {
  const activity = new Activity(() => names);
  const call = newCall();
  const tenSeconds = new Int16Array(160_000);
  activity.follow(call, () => {
    const clip = new Clip(16_000);
    for (let n = 0; n < 9; n++) clip.append(tenSeconds);
    return { clip, stop() {} };
  });
  for (let n = 0; n < 1000; n++) call.update({ talker: { id: `sip:unit-${n}@x` } });
  const { entries } = activity;
  assert.deepEqual([entries.length, entries[0].who, entries[0].clip.bytes], [300, "unit-999", 60 * 32_000]);
  assert.equal(entries.filter(({ clip }) => clip).length, Math.floor((32 << 20) / (60 * 32_000)));
});

test("a group outside the profile has a tile during its call, and then the talk key goes nowhere", () => {
  const client = { calls: [newCall({ group: "stranger" })] };
  const board = new Board(client, () => [{ id: "fire" }], new Settings("bob", () => undefined));
  assert.deepEqual(
    board.slots.map(({ id, listed }) => `${id} ${listed}`),
    ["fire true", "stranger false"],
  );
  board.select("stranger");
  assert.deepEqual(board.talkTargets, ["stranger"]);
  client.calls = [];
  assert.deepEqual(board.talkTargets, []);
});

test("a name is short, and cannot reverse the text around it", () => {
  const shown = ["sip:bob@x", "tel:+4930123;ext=1", "sip:a%E2%80%AEb%zz@x", "sip:a%E2%80%AEb@x", undefined];
  assert.deepEqual(
    shown.map((id) => names.of(id)),
    ["Bob", "+4930123", "a%E2%80%AEb%zz", "ab", "Unknown"],
  );
});
