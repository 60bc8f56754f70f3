import assert from "node:assert/strict";
import { test } from "node:test";
import { openBoard } from "./board.js";

test("a press on two groups of one patch makes one call, and asks for its floor once", async (t) => {
  const rig = openBoard(t);
  rig.board.control({ type: "patch", patch: "storm", groups: ["fire", "ems"], active: true });
  const talk = rig.press(["ems", "fire"]);
  assert.equal(rig.requests.length, 1);
  const call = await rig.connect(1, { group: "fire", patch: "storm" });
  assert.deepEqual([talk.targets.length, talk.targets[0].call], [1, call]);
  assert.equal(rig.sent().filter((type) => type === "request").length, 1);
  talk.release();

  rig.board.control({ type: "patch", patch: "storm", active: false });
  rig.press("ems");
  assert.deepEqual([rig.board.patches, rig.requests.length], [[], 2]);
});
