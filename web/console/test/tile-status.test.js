import assert from "node:assert/strict";
import { test } from "node:test";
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
    client: { link: {}, network: { groups: ["police"] }, affiliations: new Map([["police", "affiliated"]]) },
  };
  assert.equal(statusOf(desk, { id: "fire" }).words, "Idle");
  assert.equal(statusOf(desk, { id: "yard", type: "chat" }).words, "Not joined");
  assert.equal(statusOf(desk, { id: "police" }).words, "Server unreachable");
  assert.equal(affiliationOf(desk, { id: "police", listed: true }).words, "Out of service");
  assert.equal(statusOf({ ...desk, isInTouch: false }, { id: "fire" }).words, "Checking the link…");
});
