import assert from "node:assert/strict";
import { test } from "node:test";
import { Call } from "../../sdk/call.js";
import { Activity } from "../model/activity.js";
import { MissedCalls } from "../model/missed-calls.js";
import { endWords, explain, floorWords, missedWords } from "../model/words.js";
import { stateWords } from "../view/call-status.js";
import { isProtected, keyNotices } from "../view/protection.js";
import { affiliationOf, statusOf } from "../view/tile-status.js";

const names = { of: (id) => id, person: (id) => id, talker: ({ id }) => id };
const newCall = (details) => Object.assign(new Call(), { state: "connected", group: "fire", ...details });
const MARCH_3 = new Date(2099, 2, 3, 14, 5).getTime();

function deskWith({ keyWarnings = [], calls = [], targets = [] }) {
  return {
    ...{ isLive: true, isInTouch: true, names, missed: new MissedCalls(), profile: { user: { id: "bob" } } },
    ...{ activity: new Activity(() => names), transmitter: { targets, holder: "key" } },
    client: { link: {}, network: { groups: [] }, affiliations: new Map([["fire", "affiliated"]]), keyWarnings, calls },
  };
}

test("a tile says Protected for a protected group or call, and never for a call in the clear", () => {
  assert.equal(isProtected({}), false);
  assert.equal(isProtected({ protect: true }), true);
  assert.equal(isProtected({ protect: true, call: newCall({ state: "calling" }) }), true);
  assert.equal(isProtected({ call: newCall({ decrypted: true }) }), true);
  assert.equal(isProtected({ protect: true, call: newCall({ patch: "storm" }) }), false);
});

test("a call that lacks a key does not look live, on its tile, its card or the talk bar", () => {
  const talker = { id: "alice" };
  for (const [details, onTile, onCard] of [
    [{ keyFault: "cannot_hear" }, "Not heard: no key", /^Cannot be heard\. .*talker's key/],
    [{ keyFault: "cannot_hear", unheard: "clear" }, "Not heard: unencrypted", /The talker is not encrypting/],
    [{ keyFault: "cannot_hear", unheard: "invalid" }, "Not heard: check failed", /fails its check/],
    [{ keyFault: "cannot_hear", unheard: "of a later gateway" }, "Not heard: no key", /talker's key/],
    [{ keyFault: "cannot_talk" }, "Cannot talk: no key", /^You cannot talk\. .*no key/],
    [{ protected: true }, "Encrypted, not heard", /^Encrypted, not heard/],
  ]) {
    const call = newCall({ talker, ...details });
    const { state, words, headline } = statusOf(deskWith({}), { id: "fire", call });
    assert.deepEqual([state, words, headline], ["keyless", onTile, "alice"]);
    assert.match(stateWords(call, true), onCard);
  }
  const call = newCall({ keyFault: "cannot_talk" });
  const target = { group: "fire", state: "denied", message: "The floor server gave no reason", call };
  assert.match(floorWords(target, "bob"), /^Denied: .*no key/);
  assert.match(floorWords({ ...target, state: "revoked" }, "bob"), /^Stopped: .*no key/);
  assert.equal(statusOf(deskWith({ targets: [target] }), { id: "fire", call }).state, "keyless");
});

test("a key fault is logged and sounded once each time that it begins", () => {
  const [activity, call] = [new Activity(() => names), newCall({ keyFault: "cannot_talk" })];
  let sounded = 0;
  activity.followKeyFaults(call, () => sounded++);
  for (const keyFault of ["cannot_talk", undefined, "cannot_hear", "cannot_hear"]) call.update({ keyFault });
  const logged = activity.entries.map(({ who }) => who);
  assert.deepEqual([logged, sounded], [["Cannot be heard: fire", "You cannot talk: fire"], 2]);
});

test("a key warning shows on the tile of its group only", () => {
  const tile = (warning) => {
    const [desk, slot] = [deskWith({ keyWarnings: [warning] }), { id: "fire", listed: true }];
    return [statusOf(desk, slot).words, affiliationOf(desk, slot).words];
  };
  assert.deepEqual(tile({ group: "fire" }), ["No key", "Affiliated"]);
  assert.deepEqual(tile({ group: "fire", until: MARCH_3 }), ["Idle", "Key ends Mar 03"]);
  for (const other of [{ group: "yard" }, {}, { until: MARCH_3 }])
    assert.deepEqual(tile(other), ["Idle", "Affiliated"]);
});

test("the notices name what lacks a key, what soon will, and why", () => {
  assert.deepEqual(keyNotices(deskWith({ calls: [newCall({ decrypted: true })] })), []);
  const cause = "the key server does not answer";
  const missing = [..."abcd"].map((group) => ({ group, cause }));
  const keyWarnings = [...missing, {}, { group: "fire", until: MARCH_3 }];
  const notices = keyNotices(deskWith({ keyWarnings, calls: [newCall({ keyFault: "cannot_hear" })] }));
  assert.deepEqual(
    notices.map(({ title, grave }) => [title, !!grave]),
    [
      ["Cannot be heard: fire.", true],
      ["No key: private calls, a, b and 2 more.", true],
      ["Keys run out: fire (Mar 03, 14:05).", false],
    ],
  );
  assert.match(notices[1].text, /calls\. The key server does not answer\. Tell your administrator\.$/);
});

test("the gateway's keys are not taken for the user's own", () => {
  const titles = (warning) => keyNotices(deskWith({ keyWarnings: [warning] })).map(({ title }) => title);
  assert.deepEqual(titles({ gateway: true }), ["The gateway has no keys of its own."]);
  assert.deepEqual(titles({ gateway: true, until: MARCH_3 }), ["The gateway's keys run out (Mar 03, 14:05)."]);
});

for (const [status, warning, cause, words] of [
  [488, "136 authentication of the MIKEY-SAKKE I_MESSAGE failed", 1, /may have no keys, or a wrong clock/],
  [403, "139 integrity protection check failed", 2, /signature check failed/],
  [403, "140 unable to decrypt XML content", 3, /could not be decrypted/],
  [488, "no key: this user's keys have run out", undefined, /^This user's keys have run out\./],
  [488, "protection: any words, even codec", undefined, /^Protection does not match\./],
]) {
  test(`"${warning}" is named in plain words, with what to do`, () => {
    for (const text of [
      explain({ code: "rejected", status, warning }),
      explain({ code: "forbidden", message: warning }),
      missedWords({ code: "unavailable", message: warning }),
      ...["rejected", "released", "fault"].map((reason) => endWords({ reason, status, warning })),
      ...(cause ? [endWords({ reason: "released", cause })] : []),
    ]) {
      assert.match(text, words);
      assert.match(text, /tell your administrator/i);
    }
  });
}

test("a key that the gateway lacks is not put down to the caller", () => {
  const error = { code: "no_key", message: "anything" };
  for (const text of [explain(error), missedWords(error)]) assert.match(text, /^There is no key/);
  assert.match(endWords({ reason: "refused", status: 488, cause: 1 }), /the gateway has no keys for you/);
});

test("a group call that ends over a key is logged, though an ordinary end is not", () => {
  const activity = new Activity(() => names);
  for (const cause of [undefined, 2]) {
    const call = newCall();
    activity.follow(call, () => {});
    call.update({ state: "ended", end: { reason: "released", cause } });
  }
  assert.equal(activity.entries.length, 1);
});

test("only a refusal that names codecs is put down to them", () => {
  const words = (warning) => endWords({ reason: "rejected", status: 488, warning });
  assert.match(words("no usable codec"), /^No speech codec in common/);
  for (const warning of [undefined, "SRTP required"]) assert.match(words(warning), /format or its protection/);
});

test("a reload that protects a group is logged once, and the rejoin that finds no call is not", () => {
  const activity = new Activity(() => names);
  for (const end of [
    { reason: "fault", status: 488, warning: "protection: the group is now protected" },
    { reason: "rejected", status: 404, warning: "137 the indicated group call does not exist" },
  ]) {
    const call = newCall();
    activity.follow(call, () => {});
    call.update({ state: "ended", end });
  }
  const logged = activity.entries.map(({ where }) => where);
  assert.deepEqual(logged, ["Ended, because the group is now protected"]);
});

test("the end of the user's own keys is not said to stop group calls", () => {
  const text = (warning) => keyNotices(deskWith({ keyWarnings: [{ until: MARCH_3, ...warning }] }))[0].text;
  assert.match(text({}), /^Without your own keys, protected private calls fail/);
  assert.match(text({ group: "fire" }), /^A group's calls fail [^.]*\. Tell/);
});
