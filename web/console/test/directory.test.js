import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as settle } from "node:timers/promises";
import { Activity } from "../model/activity.js";
import { DirectorySearch } from "../model/directory.js";
import { NameBook } from "../model/name-book.js";
import { Names } from "../model/names.js";

const ann = { id: "sip:ann@x", name: "Ann", online: true };
const ben = { id: "sip:ben@x", name: "Bén", online: false };

/** A desk whose requests wait in `asked` for the test to answer them. */
function setUp(t) {
  t.mock.timers.enable({ apis: ["Date", "setTimeout"] });
  const asked = [];
  const ask = (what) => new Promise((resolve, reject) => asked.push({ what, resolve, reject }));
  const client = { link: {}, searchUsers: ask, lookUpUsers: ask };
  const profile = { directory: [{ id: ben.id, name: ben.name }] };
  const desk = { client, profile, isInTouch: true, nameBook: { learn() {} }, changed() {} };
  const search = new DirectorySearch(desk);
  const look = (query, after = 0) => {
    search.look(query);
    t.mock.timers.tick(after);
    search.look(query);
  };
  const answer = (n, value) => settle(asked[n].resolve(value));
  return { desk, search, asked, look, answer };
}

test("typing asks once, and a late answer to an earlier query is ignored", async (t) => {
  const { search, asked, look, answer } = setUp(t);
  look("");
  look("a", 10);
  look("an", 200);
  assert.deepEqual(
    asked.map(({ what }) => what),
    ["", "an"],
  );
  await answer(1, { users: [ann], total: 70 });
  await answer(0, { users: [ben], total: 1 });
  assert.deepEqual([search.state, search.people, search.total], ["found", [ann], 70]);
});

test("who is online is shown only from a recent answer on the present link", async (t) => {
  const { desk, search, asked, look, answer } = setUp(t);
  const shown = () => search.people.map((person) => search.isOnline(person));
  look("");
  await answer(0, { users: [ann, ben], total: 2 });
  assert.deepEqual(shown(), [true, false]);
  desk.isInTouch = false;
  assert.deepEqual(shown(), [undefined, undefined]);
  Object.assign(desk, { isInTouch: true }).client.link = {};
  assert.deepEqual(shown(), [undefined, undefined]);

  look("", 1000);
  assert.deepEqual(asked[1].what, [ann.id, ben.id]);
  await answer(1, [{ ...ann, online: false }]);
  assert.deepEqual([shown(), search.total], [[false], 1]);

  look("", 1000);
  look("", 5000);
  assert.deepEqual([shown(), asked.length], [[undefined], 3]);
  await answer(2, [ann]);
  assert.deepEqual(shown(), [undefined], "a slow answer is old when it comes");
});

test("the profile stands in for a search that fails, until one succeeds", async (t) => {
  const { search, asked, look, answer } = setUp(t);
  look("ben");
  await settle(asked[0].reject(new Error("throttled")));
  assert.deepEqual([search.state, search.people.map(({ id }) => id)], ["local", [ben.id]]);
  look("ben", 100);
  assert.equal(asked.length, 1);
  look("ben", 2000);
  await answer(1, { users: [ben, ann], total: 2 });
  assert.deepEqual([search.state, search.total], ["found", 2]);
});

test("a name beyond the profile is asked for once, and reaches the log afterwards", async (t) => {
  const { desk, asked, answer } = setUp(t);
  const book = new NameBook(desk.client, () => activity.reword());
  const directory = Array.from({ length: 500 }, (_, n) => ({ id: `sip:${n}@x`, name: `User ${n}` }));
  const profile = { user: ben, groups: [], directory };
  const names = new Names(profile, book);
  const activity = new Activity(() => names);

  assert.equal(new Names({ ...profile, directory: [] }, book).of("sip:small-site@x"), "small-site");
  const entry = activity.add({ kind: "heard", who: () => names.of(ann.id), where: "Fire" });
  assert.deepEqual([entry.who, names.of("sip:stranger@x"), names.of("sip:7@x")], ["ann", "stranger", "User 7"]);
  await settle();
  await settle(asked[0].reject(new Error("unreachable")));
  await settle(t.mock.timers.tick(2000));
  assert.deepEqual(asked[1].what, [ann.id, "sip:stranger@x"]);
  await answer(1, [ann]);
  assert.deepEqual([entry.who, names.of("sip:stranger@x")], ["Ann", "stranger"]);
  await settle();
  assert.equal(asked.length, 2);
});
