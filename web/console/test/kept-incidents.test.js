import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { KeptIncidents } from "../model/kept-incidents.js";

const BOB = "sip:bob@example.org";
const FIXTURE = readFileSync(new URL("testdata/emergencies-v1.json", import.meta.url), "utf8");

function open(text) {
  const storage = {
    getItem: () => text ?? null,
    setItem: (_, value) => (text = value),
    removeItem: () => (text = undefined),
  };
  return Object.assign(new KeptIncidents(() => storage), { text: () => text });
}

test("version 1 is read, by its own user only, and written the same", () => {
  const kept = open(FIXTURE);
  const { profile, incidents } = kept.read(BOB);
  const summary = incidents.map(({ type, state, acknowledged }) => `${type} ${state} ${acknowledged}`);
  assert.deepEqual(summary, ["alert standing true", "emergency unconfirmed false"]);
  for (const user of ["sip:carol@example.org", undefined]) assert.equal(kept.read(user), undefined);

  profile.directory.push({ id: "sip:unnamed@example.org", name: "In no emergency" });
  kept.write(profile, [incidents[0], { ...incidents[1], state: "standing", call: {} }]);
  assert.deepEqual(JSON.parse(kept.text()), JSON.parse(FIXTURE));
  kept.write(profile, []);
  assert.equal(kept.text(), undefined);
});

test("a damaged entry does not take the others with it, and a damaged or newer list is passed over", () => {
  const stored = JSON.parse(FIXTURE);
  const incidents = [null, { ...stored.incidents[0], user: 7 }, stored.incidents[1]];
  assert.equal(open(JSON.stringify({ ...stored, incidents })).read(BOB).incidents.length, 1);
  for (const text of [undefined, "{", "null", JSON.stringify({ ...stored, version: 2 })]) {
    assert.equal(open(text).read(BOB), undefined);
  }
});
