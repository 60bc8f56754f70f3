import assert from "node:assert/strict";
import { test } from "node:test";
import { Names } from "../model/names.js";
import { endWords, floorWords } from "../model/words.js";
import { linkStateOf } from "../view/header.js";

test("a grant says Speak now unless the roster shows that nobody else is there", () => {
  const words = (...participants) => floorWords({ state: "granted", call: { group: "yard", participants } }, "bob");
  assert.deepEqual([words(), words("bob", "alice")], ["Speak now", "Speak now"]);
  assert.match(words("bob"), /^Nobody hears you/);
  assert.match(floorWords({ state: "revoked", reason: "only_participant" }), /Everybody else has left/);
});

test("a status that any server may send is put down to the network", () => {
  for (const status of [408, 480, 503]) assert.match(endWords({ reason: "rejected", status }), /network|server/);
});

test("what the user does on another console is named as such", () => {
  assert.equal(endWords({ reason: "cancelled", status: 200 }), "Answered on another console");
  assert.equal(endWords({ reason: "cancelled" }), "Missed");
  const names = new Names({ user: { id: "bob", name: "Bob" }, groups: [], directory: [] });
  assert.equal(names.talker({ id: "bob", self: false }), "You, on another device");
});

test("the header says Live only if the link is fresh and every server answers", () => {
  const stateOf = (link, hasOutage) =>
    linkStateOf({ client: { link: { state: "live", ...link } }, hasOutage, health: {} });
  assert.deepEqual([stateOf(), stateOf({ stale: true }), stateOf({}, true)], ["live", "stale", "outage"]);
});
