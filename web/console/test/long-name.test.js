import assert from "node:assert/strict";
import { test } from "node:test";
import { splitName } from "../view/long-name.js";

test("a name is split so that its end is short enough to be kept", () => {
  for (const [name, lines, start, end] of [
    ["Metropolitan Fire Brigade Sector 12", 1, "Metropolitan Fire Brigade ", "Sector 12"],
    ["Metropolitan Fire Brigade Sector 12", 2, "Metropolitan Fire ", "Brigade Sector 12"],
    ["metropolitan-fire-brigade-12", 1, "metropolitan-fire-", "brigade-12"],
    ["Kreisfeuerwehrbereitschaft2", 1, "Kreisfeuerwehrb", "ereitschaft2"],
    ["Fire Brigade North", 2, "Fire Brigade ", "North"],
    ["👩‍🚒".repeat(14), 1, "👩‍🚒".repeat(2), "👩‍🚒".repeat(12)],
    ["👩‍🚒".repeat(3), 1, "", "👩‍🚒".repeat(3)],
  ]) {
    assert.deepEqual(splitName(name, lines), [start, end]);
  }
});
