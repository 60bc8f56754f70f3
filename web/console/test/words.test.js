import assert from "node:assert/strict";
import { test } from "node:test";
import { Names } from "../model/names.js";
import { endWords, explain, floorWords, missedWords } from "../model/words.js";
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

test("the network is not blamed if nobody takes the call", () => {
  const words = (warning) => endWords({ reason: "rejected", status: 480, warning });
  assert.equal(words("nobody answered"), "Nobody answered");
  assert.equal(words("the user is not signed in"), "That user is not signed in");
  assert.equal(words("110 user declined the call invitation"), "Declined");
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

test("a cause is given once, in a dispatcher's words", () => {
  const refused = (warning) => explain({ code: "rejected", status: 503, warning });
  assert.equal(refused("the server does not answer"), "The server does not answer.");
  assert.equal(refused("overload"), "A server is unreachable or busy (overload).");
  const noPort = { code: "unavailable", message: "no free media port on 127.0.0.1" };
  for (const words of [refused(noPort.message), explain(noPort), `${missedWords(noPort)}.`]) {
    assert.equal(words, "No capacity for another call.");
  }
  assert.equal(missedWords({ code: "unavailable", message: "no common codec" }), "No speech codec in common");
});
