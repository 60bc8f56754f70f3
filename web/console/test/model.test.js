import assert from "node:assert/strict";
import { test } from "node:test";
import { Call } from "../../sdk/call.js";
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

function acknowledgedEmergency(reason) {
  const incidents = new Incidents("bob", () => {});
  const call = follow(incidents, { urgency: "emergency", peer: "alice", session: "first" });
  incidents.acknowledge(incidents.list[0]);
  call.update({ state: "ended", end: { reason } });
  return incidents;
}

test("an emergency that nobody cancelled outlasts its call and a later normal one, until it is cancelled or cleared", () => {
  for (const reason of ["released", "fault"]) {
    for (const finish of [(i) => i.clear(i.list[0]), (i) => i.noteUrgency({ group: "fire", urgency: "normal" })]) {
      const incidents = acknowledgedEmergency(reason);
      assert.equal(incidents.inGroup("fire").user, "alice");
      follow(incidents, { session: "second", outgoing: true });
      assert.deepEqual(states(incidents), [["uncancelled", true]]);
      finish(incidents);
      assert.deepEqual(incidents.list, []);
    }
  }
});

test("the same user's next emergency alarms, however the console came out of the last", () => {
  for (const reason of ["released", "left", "preempted", "link_lost"]) {
    for (const raise of [
      (incidents) => follow(incidents, { urgency: "emergency", peer: "alice", session: "second" }),
      (incidents) => incidents.noteUrgency({ group: "fire", urgency: "emergency", user: "alice" }),
    ]) {
      const incidents = acknowledgedEmergency(reason);
      raise(incidents);
      assert.deepEqual(states(incidents), [["standing", false]], reason);
    }
  }
});

test("another's emergency alarms though it crosses the dispatcher's own, or comes under the same name", async () => {
  const incidents = new Incidents("bob", () => {});
  await incidents.raiseHere("fire", async () => follow(incidents, { urgency: "emergency", peer: "alice" }));
  for (let n = 0; n < 2; n++) follow(incidents, { urgency: "emergency", group: undefined, peer: "anonymous" });
  assert.equal(incidents.unacknowledged.length, 3);
});

test("an alert that lapsed stays, marked, and alarms if it comes again", () => {
  const incidents = new Incidents("bob", () => {});
  const alert = { user: "alice", group: "fire", active: true };
  incidents.noteAlert(alert);
  incidents.acknowledge(incidents.list[0]);
  incidents.noteAlert({ ...alert, active: false, lapsed: true });
  assert.deepEqual(states(incidents), [["uncancelled", true]]);
  incidents.noteAlert(alert);
  assert.deepEqual(states(incidents), [["standing", false]]);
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

test("an emergency follows its call out of a patch, and stays one", () => {
  const incidents = new Incidents("bob", () => {});
  follow(incidents, { urgency: "emergency", peer: "alice" }).update({ group: "storm" });
  assert.deepEqual([incidents.list.length, incidents.list[0].group], [1, "storm"]);
});

test("a patch of users has a tile before it has a call", () => {
  const client = { calls: [], patches: [{ id: "storm", groups: [] }] };
  const board = new Board(client, () => [], new Settings("bob", () => undefined));
  assert.equal(board.slots[0].patch.id, "storm");
});

test("a tile that comes or goes by itself moves no other", () => {
  const client = { calls: [] };
  const board = new Board(client, () => [{ id: "fire" }], new Settings("bob", () => undefined));
  const placesWith = (...groups) => {
    client.calls = groups.map((group) => newCall({ group }));
    return board.places.map((slot) => slot?.id ?? "-").join(" ");
  };
  assert.equal(placesWith("a"), "fire a");
  assert.equal(placesWith("b", "a"), "fire a b");
  assert.equal(placesWith("b"), "fire - b");
  assert.equal(placesWith("b", "c"), "fire c b");
  assert.equal(placesWith(), "fire");
});
