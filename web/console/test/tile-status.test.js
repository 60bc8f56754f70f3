import assert from "node:assert/strict";
import { test } from "node:test";
import { affiliationOf } from "../view/tile-status.js";

test("a tile says that it is patched only if Talk reaches the patch", () => {
  const desk = { names: { of: (id) => id } };
  const words = (call) => affiliationOf(desk, { id: "fire", patch: { id: "storm", groups: ["fire"] }, call }).words;
  assert.equal(words(undefined), "Patched: storm");
  assert.equal(words({ group: "fire", patch: "storm" }), "Patched: storm");
  assert.equal(words({ group: "fire" }), "Not yet in patch: storm");
});
