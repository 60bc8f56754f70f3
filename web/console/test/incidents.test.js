import assert from "node:assert/strict";
import { test } from "node:test";
import { Call } from "../../sdk/call.js";
import { whomToCallBack } from "../model/incident.js";
import { Incidents, QUIET_MS } from "../model/incidents.js";
import { Settings } from "../model/settings.js";
import { reviseUndelivered } from "../model/undelivered.js";
import { acknowledgementOf, fateOf } from "../view/incidents.js";

const ALERT = { user: "alice", group: "fire", active: true, since: 1000 };
const WATCH = { id: "1", kind: "emergency", user: "alice", group: "fire", since: 1000, state: "active" };

/** Bob's list, with the test as the gateway. The link has been up for a while. */
function open(t, options) {
  if (Date.now() > 1e9) t.mock.timers.enable({ apis: ["Date"] });
  const told = [];
  const incidents = new Incidents("bob", () => {}, { tell: (id) => told.push(id), ...options });
  incidents.linkUp("a");
  t.mock.timers.tick(10_000);
  const desk = { profile: { user: { id: "bob" } }, names: { of: (id) => id }, client: { keyWarnings: [] } };
  return Object.assign(incidents, {
    client: desk.client,
    told,
    watch: (changes) => incidents.noteEmergency({ ...WATCH, acknowledgedBy: [], ...changes }),
    rows: () =>
      incidents.list.map(({ user, state, acknowledged }) => `${user} ${state}${acknowledged ? "" : " ALARM"}`),
    words: () => acknowledgementOf(desk, incidents.list[0]),
    fates: () => incidents.list.map((incident) => fateOf(desk, incident)),
    call(details) {
      const usual = { state: "connected", connect: {}, group: "fire", urgency: "emergency", peer: "alice" };
      const call = Object.assign(new Call(), usual, details);
      call.on("change", () => incidents.noteCall(call));
      incidents.noteCall(call);
      return call;
    },
  });
}

for (const [name, report, watch] of [
  ["a group call", (list) => list.call({ session: "s" }), {}],
  ["a rejoined call", (list) => list.call({ peer: undefined, outgoing: true }), {}],
  ["a private call", (list) => list.call({ group: undefined }), { group: undefined }],
  ["an urgency notice", (list) => list.noteUrgency({ group: "fire", urgency: "emergency", user: "alice" }), {}],
  ["an alert", (list) => list.noteAlert(ALERT), { kind: "alert" }],
]) {
  test(`${name}, its watch and its acknowledgement make one entry in any order, and the gateway is told`, (t) => {
    for (const order of ["rwa", "wra", "raw", "war"]) {
      const list = open(t);
      const steps = { r: () => report(list), w: () => list.watch(watch), a: () => list.acknowledge(list.list[0]) };
      for (const step of order) steps[step]();
      assert.deepEqual([list.rows(), list.told, list.list[0].since], [["alice standing"], ["1"], 1000], order);
    }
  });
}

test("the same user's next emergency alarms, and is not acknowledged in passing", (t) => {
  for (const order of ["rw", "wr"]) {
    const list = open(t);
    list.noteAlert(ALERT);
    list.watch({ kind: "alert" });
    list.acknowledge(list.list[0]);
    const since = Date.now() + 1;
    const steps = {
      r: () => list.noteAlert({ ...ALERT, since }),
      w: () => list.watch({ id: "2", kind: "alert", since }),
    };
    for (const step of order) steps[step]();
    assert.deepEqual([list.rows(), list.told], [["alice standing ALARM"], ["1"]], order);
  }
});

test("a second user's emergency in a call does not take the first one's place, and both end with it", (t) => {
  const list = open(t);
  const call = list.call();
  call.update({ peer: "carol" });
  assert.deepEqual(list.rows(), ["alice standing ALARM", "carol standing ALARM"]);
  call.update({ urgency: "normal" });
  assert.deepEqual(list.rows(), ["alice over ALARM", "carol over ALARM"]);
});

test("a call that lags behind its cancellation raises nothing", (t) => {
  const list = open(t);
  const call = list.call();
  list.watch();
  list.acknowledge(list.list[0]);
  list.watch({ state: "cancelled" });
  call.update({ talker: {} });
  assert.deepEqual(list.rows(), []);
  for (const urgency of ["normal", "emergency"]) call.update({ urgency });
  assert.deepEqual(list.rows(), ["alice standing ALARM"]);
});

test("what was missed alarms with its true state, and says who has seen it since", (t) => {
  const list = open(t);
  list.watch({ state: "ended", overdue: true });
  list.watch({ id: "2", state: "cancelled" });
  assert.deepEqual(list.rows(), ["alice uncancelled ALARM", "alice over ALARM"]);
  assert.equal(list.words(), "Missed: nobody acknowledged it in time");
  list.watch({ state: "ended", overdue: true, acknowledgedBy: ["carol"] });
  assert.equal(list.words(), "Acknowledged late by carol");
  assert.equal(list.unacknowledged.length, 2);
});

test("a new link never sounds for what this user acknowledged, and soon sounds if no watch follows", (t) => {
  const list = open(t);
  list.linkUp("a");
  list.noteAlert(ALERT);
  assert.equal(list.isAlarming, false);
  list.watch({ kind: "alert", acknowledgedBy: ["bob"] });
  assert.deepEqual([list.rows(), list.told], [["alice standing"], []]);
  list.noteAlert({ ...ALERT, user: "carol" });
  t.mock.timers.tick(QUIET_MS);
  assert.equal(list.isAlarming, true);
});

test("repeats bring back nothing that was cleared, and an acknowledgement that was lost is sent again", (t) => {
  const list = open(t);
  list.watch();
  list.acknowledge(list.list[0]);
  list.clear(list.list[0]);
  list.linkUp("a");
  list.noteUrgency({ group: "fire", urgency: "emergency", user: "alice" });
  list.watch();
  assert.deepEqual([list.rows(), list.told], [[], ["1", "1"]]);
});

test("another node is told of an acknowledgement, and what it does not repeat lapses but keeps its alarm", (t) => {
  const list = open(t);
  for (const user of ["alice", "carol"]) {
    list.noteAlert({ ...ALERT, user });
    list.watch({ id: user, kind: "alert", user });
  }
  list.acknowledge(list.list[0]);
  list.linkUp("b");
  list.noteAlert({ ...ALERT, since: 20_000 });
  list.watch({ id: "at b", kind: "alert", since: 20_000 });
  t.mock.timers.tick(5000);
  list.lapse();
  assert.deepEqual(list.rows(), ["alice standing", "carol uncancelled ALARM"]);
  assert.deepEqual(list.told, ["alice", "at b"]);
});

test("whoever raised it sees whether a dispatcher has acknowledged it", async (t) => {
  for (const group of ["fire", undefined]) {
    const list = open(t);
    await list.raiseHere(group ?? "carol", async () =>
      list.call({ group, peer: group ? undefined : "carol", outgoing: true }),
    );
    list.watch({ group, user: "bob" });
    assert.deepEqual([list.rows(), list.words()], [["bob standing"], "No dispatcher has acknowledged it yet"]);
    list.watch({ group, user: "bob", acknowledgedBy: ["carol"] });
    assert.deepEqual([list.words(), list.told], ["Acknowledged by carol", []]);
  }
});

test("a cleared unconfirmed alert stays away at the next sign-in, until it is confirmed or raised anew", (t) => {
  const settings = new Settings("bob", () => undefined);
  const first = open(t, { settings });
  first.noteAlert({ ...ALERT, unconfirmed: true });
  first.acknowledge(first.list[0]);
  first.clear(first.list[0]);
  for (const news of [{ ...ALERT, since: 2000 }, ALERT]) {
    const list = open(t, { settings });
    list.linkUp("a");
    list.noteAlert({ ...ALERT, unconfirmed: true });
    list.watch({ kind: "alert", acknowledgedBy: ["bob"] });
    assert.deepEqual(list.rows(), []);
    t.mock.timers.tick(60_000);
    list.noteAlert(news);
    assert.deepEqual(list.rows(), ["alice standing ALARM"]);
  }
});

test("a second try of an emergency that still alarms is the same entry", (t) => {
  const list = open(t);
  list.watch();
  list.call({ session: "first" }).update({ state: "ended", end: { reason: "released" } });
  list.watch({ state: "ended" });
  list.call({ session: "second" });
  list.watch();
  assert.deepEqual(list.rows(), ["alice standing ALARM"]);
});

test("an acknowledged call that is rejoined at another node does not sound again", (t) => {
  const list = open(t);
  list.watch();
  list.call({ session: "s" }).update({ state: "ended", end: { reason: "link_lost" } });
  list.acknowledge(list.list[0]);
  list.linkUp("b");
  const call = list.call({ session: "s", state: "calling", outgoing: true, urgency: "normal", peer: undefined });
  list.watch({ id: "at b", user: "sip:anonymous@anonymous.invalid", since: Date.now() + 1 });
  call.update({ state: "connected", urgency: "emergency" });
  assert.deepEqual([list.rows(), list.told], [["alice standing"], ["1", "at b"]]);
});

const FAILED = "Call failed, not cancelled";

test("a private emergency is over only if its call was connected and hung up, whichever is told first", (t) => {
  for (const [connect, end, fates] of [
    [{}, { reason: "left" }, []],
    [{}, { reason: "released" }, []],
    [{}, { reason: "fault" }, [FAILED]],
    [{}, { reason: "link_lost" }, [FAILED]],
    [undefined, { reason: "released" }, [FAILED]],
    [undefined, { reason: "no_answer" }, [FAILED]],
    [undefined, { reason: "cancelled", status: 200 }, ["Answered on another console"]],
  ]) {
    for (const order of ["acw", "awc", "cwa", "wca"]) {
      const list = open(t);
      const call = list.call({ group: undefined, connect });
      list.watch({ group: undefined });
      const steps = {
        a: () => list.acknowledge(list.list[0]),
        c: () => call.update({ state: "ended", end }),
        w: () => list.watch({ group: undefined, state: "ended" }),
      };
      for (const step of order) steps[step]();
      assert.deepEqual(list.fates(), fates, `${end.reason} ${order}`);
    }
  }
});

test("a private emergency that never came here stays until it is cancelled, and a named caller can be called", (t) => {
  const list = open(t);
  const [hidden, ended] = ["sip:anonymous@anonymous.invalid", { group: undefined, state: "ended" }];
  list.watch(ended);
  list.watch({ ...ended, id: "2", user: hidden });
  for (const incident of list.list) list.acknowledge(incident);
  list.watch({ id: "3", group: undefined, user: hidden, since: Date.now() + 1 });
  assert.deepEqual(list.fates(), [FAILED, FAILED, ""]);
  assert.deepEqual(list.list.map(whomToCallBack), ["alice", undefined, undefined]);
  list.watch({ ...ended, state: "cancelled" });
  assert.equal(list.list.length, 2);
});

test("an acknowledged private emergency that the gateway does not repeat after a reload has failed", (t) => {
  const before = open(t);
  before.watch({ group: undefined, acknowledgedBy: ["bob"] });
  const list = open(t, { kept: [{ ...before.list[0], state: "unconfirmed" }] });
  list.lapse();
  assert.deepEqual(list.fates(), [FAILED]);
});

test("a private emergency for somebody else is not the same caller's call to this user", (t) => {
  const list = open(t);
  list.watch({ group: undefined, callee: "carol" });
  list.call({ group: undefined });
  list.watch({ id: "2", group: undefined, callee: "bob" });
  assert.deepEqual(
    list.list.map(({ callee, call }) => [callee, !!call]),
    [
      ["carol", false],
      [undefined, true],
    ],
  );
});

test("a private emergency that a radio has answered waits for no dispatcher, and is not said to have failed", (t) => {
  const list = open(t);
  list.watch({ group: undefined, user: "bob", answered: true, state: "ended" });
  assert.deepEqual([list.words(), list.fates()], ["Call answered", ["Call ended, not cancelled"]]);
});

test("an emergency that another radio cancelled stays until it is cleared, whichever is told first", (t) => {
  for (const order of ["acw", "awc", "auw", "awu", "caw", "wca"]) {
    const list = open(t);
    const call = list.call();
    list.watch();
    call.update({ peer: "carol" });
    list.watch({ id: "2", user: "carol" });
    const cancelled = { state: "cancelled", cancelledBy: "carol" };
    const steps = {
      a: () => list.list.map((incident) => list.acknowledge(incident)),
      c: () => call.update({ urgency: "normal" }),
      u: () => list.noteUrgency({ group: "fire", urgency: "normal" }),
      w: () => [cancelled, { ...cancelled, id: "2", user: "carol" }].map(list.watch),
    };
    for (const step of order) steps[step]();
    assert.deepEqual([list.rows(), list.fates()], [["alice over"], ["Cancelled by carol"]], order);
    list.watch({ id: "3", user: "dave" });
    assert.deepEqual(list.rows(), ["alice over", "dave standing ALARM"], order);
    list.clear(list.list[0]);
    list.watch(cancelled);
    assert.deepEqual(list.rows(), ["dave standing ALARM"], order);
  }
});

test("an emergency that this user cancelled leaves the list", (t) => {
  const list = open(t);
  list.watch({ acknowledgedBy: ["bob"] });
  list.watch({ acknowledgedBy: ["bob"], state: "cancelled", cancelledBy: "bob" });
  assert.deepEqual(list.rows(), []);
});

test("an unsent alert says so, and its sender's notice lasts as long as the gateway keeps sending it", (t) => {
  for (const [state, text] of [["active"], ["cancelled"], ["ended", "The gateway has stopped sending it."]]) {
    const list = open(t);
    let notice = { title: "Failed", text: "Still sending", alertGroup: "fire" };
    const textAfter = (changes) => {
      list.watch({ kind: "alert", user: "bob", ...changes });
      notice = reviseUndelivered(notice, list.all);
      return notice?.text;
    };
    assert.deepEqual([textAfter({}), textAfter({ unsent: true })], ["Still sending", "Still sending"]);
    list.watch({ id: "2", kind: "alert", unsent: true });
    assert.equal(list.fates()[1], "The other radios have not got this alert yet");
    assert.equal(textAfter({ state }), text);
  }
});

test("a request that could not be read alarms until it is acknowledged, and is no part of its user's next call", (t) => {
  const list = open(t);
  list.watch({ group: undefined, state: "ended", unread: true });
  assert.equal(list.isAlarming, true);
  assert.match(list.fates()[0], /could not be read/);
  assert.equal(whomToCallBack(list.list[0]), "alice");
  list.call({ group: undefined });
  list.watch({ id: "2", group: undefined });
  list.acknowledge(list.list[0]);
  assert.deepEqual([list.rows(), list.told], [["alice failed", "alice standing ALARM"], ["1"]]);
});

test("an emergency call that the gateway could not join is not said to have ended", (t) => {
  const list = open(t);
  list.noteUrgency({ group: "fire", urgency: "emergency", user: "alice" });
  list.noteMissed("fire", "All your lines are in use");
  list.watch({ state: "ended" });
  assert.deepEqual(list.fates(), ["You are not in the call. All your lines are in use"]);
  const call = list.call({ session: "s" });
  assert.deepEqual(list.fates(), [""]);
  call.update({ state: "ended", end: { reason: "released" } });
  list.noteMissed("fire", "A later call");
  assert.deepEqual(list.fates(), ["Call ended, not cancelled"]);

  const later = open(t);
  later.watch({ state: "ended" });
  later.client.keyWarnings = [{ group: "fire" }];
  assert.match(later.fates()[0], /^You are not in the call\. .*no key/);
});
