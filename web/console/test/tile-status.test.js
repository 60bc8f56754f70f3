import assert from "node:assert/strict";
import { test } from "node:test";
import { MissedCalls } from "../model/missed-calls.js";
import { affiliationOf, statusOf } from "../view/tile-status.js";

test("a tile says that it is patched only if Talk reaches the patch", () => {
  const desk = { names: { of: (id) => id }, client: { link: {}, network: { groups: [] } } };
  const words = (call) => affiliationOf(desk, { id: "fire", patch: { id: "storm", groups: ["fire"] }, call }).words;
  assert.equal(words(undefined), "Patched: storm");
  assert.equal(words({ group: "fire", patch: "storm" }), "Patched: storm");
  assert.equal(words({ group: "fire" }), "Not yet in patch: storm");
});

test("a tile is Idle only if a call would be heard on it", () => {
  const desk = {
    ...{ isLive: true, isInTouch: true, activity: { entries: [] }, transmitter: { targets: [] } },
    missed: new MissedCalls(),
    client: {
      link: {},
      network: { groups: ["police"] },
      affiliations: new Map([["police", "affiliated"]]),
      keyWarnings: [],
    },
  };
  assert.equal(statusOf(desk, { id: "fire" }).words, "Idle");
  assert.equal(statusOf(desk, { id: "yard", type: "chat" }).words, "Not joined");
  assert.equal(statusOf(desk, { id: "police" }).words, "Server unreachable");
  assert.equal(affiliationOf(desk, { id: "police", listed: true }).words, "Out of service");
  assert.equal(statusOf({ ...desk, isInTouch: false }, { id: "fire" }).words, "Checking the link…");
});

function liveDesk(transmitter = { targets: [] }) {
  return {
    ...{ isLive: true, isInTouch: true, transmitter, missed: new MissedCalls(), profile: { user: { id: "bob" } } },
    ...{ activity: { entries: [], latestOf() {} }, client: { network: { groups: [] }, keyWarnings: [] } },
    names: { talker: ({ id }) => id },
  };
}

test("a call that is not heard is news once, and shows until it is joined or the gateway stops repeating it", (t) => {
  t.mock.timers.enable({ apis: ["Date"] });
  const desk = liveDesk();
  const wordsAfter = (ms, call) => {
    t.mock.timers.tick(ms);
    desk.missed.prune([{ id: "fire", call }]);
    return statusOf(desk, { id: "fire" }).words;
  };
  assert.equal(desk.missed.note("fire", "No line"), true);
  assert.equal(wordsAfter(30_000, { state: "calling" }), "Call not heard");
  assert.equal(desk.missed.note("fire", "No line"), false);
  assert.deepEqual([wordsAfter(39_000), wordsAfter(1000)], ["Call not heard", "Idle"]);
  assert.equal(desk.missed.note("fire", "No line"), true);
  assert.equal(wordsAfter(0, { state: "connected" }), "Idle");
});

test("a denial hides a talker only while the key is down", () => {
  const targets = [{ group: "fire", state: "denied", message: "No" }];
  const words = (holder, talker) =>
    statusOf(liveDesk({ holder, targets }), { id: "fire", call: { state: "connected", talker } }).words;
  const alice = { id: "alice" };
  assert.deepEqual([words("key", alice), words(undefined, alice), words()], ["Denied", "Receiving", "Denied"]);
});
