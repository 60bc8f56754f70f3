import assert from "node:assert/strict";
import { test } from "node:test";
import { Settings } from "../model/settings.js";

const KEY = "mcptt-console/settings/sip:bob@example.org";

function open(items) {
  const storage = { getItem: (key) => items[key] ?? null, setItem: (key, value) => (items[key] = value) };
  return new Settings("sip:bob@example.org", () => storage);
}

test("whatever is stored, each bad member falls back on its default", () => {
  const defaults = open({}).values;
  const wrong = { version: 1, theme: "pink", order: [1], groups: [], lowered: 7, talkKey: "", pedal: { type: "hid" } };
  for (const text of ["", "{", "null", "[]", "7", JSON.stringify(wrong)]) {
    assert.deepEqual(open({ [KEY]: text }).values, defaults, text);
  }
  const settings = open({
    [KEY]: JSON.stringify({ tones: 0.2, groups: { a: null, b: { volume: "x", muted: true } } }),
  });
  assert.equal(settings.values.tones, 0.2);
  assert.deepEqual(settings.sound("a"), { volume: 1, muted: false });
  assert.deepEqual(settings.sound("b"), { volume: 1, muted: true });
});

test("a change keeps unknown members, and what another tab stored meanwhile", () => {
  const items = { [KEY]: JSON.stringify({ version: 1, later: 1, groups: { a: { pan: -1 } } }) };
  const [one, two] = [open(items), open(items)];
  one.set({ theme: "dark" });
  one.setSound("a", { muted: true });
  two.setSound("b", { volume: 0.5 });
  const groups = { a: { pan: -1, muted: true }, b: { volume: 0.5 } };
  assert.deepEqual(JSON.parse(items[KEY]), { version: 1, later: 1, theme: "dark", groups });
});

test("a newer version is read but never written, even one that appears later", () => {
  const newer = JSON.stringify({ version: 2, theme: "light" });
  const items = {};
  const early = open(items);
  items[KEY] = newer;
  assert.equal(open(items).values.theme, "light");
  for (const settings of [early, open(items)]) {
    settings.set({ theme: "dark" });
    settings.setSound("a", { muted: true });
    assert.deepEqual([settings.values.theme, settings.problem, items[KEY]], ["dark", "newer", newer]);
  }
});

test("settings work without storage", () => {
  const settings = new Settings("bob", () => {
    throw new DOMException("denied", "SecurityError");
  });
  settings.setSound("a", { volume: 0.5 });
  assert.deepEqual([settings.sound("a").volume, settings.problem], [0.5, "unavailable"]);
});
