import assert from "node:assert/strict";
import { test } from "node:test";
import { Call } from "../call.js";
import { PatchFollower } from "../patches.js";
import { Rejoiner } from "../rejoin.js";
import { settle } from "./support.js";

/** The test is the gateway. `asked` gives what the client has asked of it since the last time. */
function open(t, kind = "chat") {
  t.mock.timers.enable({ apis: ["setTimeout", "Date"] });
  const requests = [];
  const client = { calls: [], patches: [], profile: { groups: [{ id: "fire", type: kind }] } };
  const place = async ({ target, session }) => requests.push(session ? `rejoin ${session}` : `call ${target}`);
  const rejoiner = new Rejoiner(place, []);
  rejoiner.setOnline(true);
  const follower = new PatchFollower(client, rejoiner);
  return {
    connect(details) {
      const call = new Call(1, 1, undefined, { request: async ({ type }) => requests.push(type) });
      client.calls.push(call);
      follower.watch(call);
      call.update({ state: "connected", connect: {}, group: "fire", kind, session: "old", ...details });
      return call;
    },
    patch(active, groups = active ? ["fire"] : []) {
      client.patches = active ? [{ id: "storm", groups }] : [];
      follower.note({ id: "storm", groups, active });
    },
    async asked(ms = 300) {
      t.mock.timers.tick(ms);
      await settle();
      return requests.splice(0);
    },
  };
}

const end = (call, reason) => call.update({ state: "ended", end: { reason } });

for (const kind of ["chat", "prearranged"]) {
  test(`a running ${kind} call is left for its patch, and rejoined when the patch ends`, async (t) => {
    const rig = open(t, kind);
    const call = rig.connect();
    rig.patch(true);
    call.update({ participants: ["alice"] });
    assert.deepEqual(await rig.asked(), ["leave"]);
    end(call, "left");
    assert.deepEqual(await rig.asked(), ["call fire"]);
    end(rig.connect({ patch: "storm", session: "new" }), "released");
    assert.deepEqual(await rig.asked(), []);
    rig.patch(false);
    assert.deepEqual(await rig.asked(), ["rejoin old"]);
  });
}

for (const [name, busy, over, meanwhile] of [
  ["a talker", { talker: { id: "alice" } }, { talker: undefined }, []],
  ["a prearranged emergency", { urgency: "emergency", kind: "prearranged" }, { urgency: "normal" }, []],
  [
    "imminent peril in a chat, beside which the patch is joined",
    { urgency: "imminent_peril" },
    { urgency: "normal" },
    ["call storm"],
  ],
]) {
  test(`the move waits for ${name}`, async (t) => {
    const rig = open(t);
    const call = rig.connect(busy);
    rig.patch(true);
    assert.deepEqual(await rig.asked(), meanwhile);
    call.update({ participants: ["alice"] });
    assert.deepEqual(await rig.asked(), []);
    call.update(over);
    assert.deepEqual(await rig.asked(), ["leave"]);
  });
}

test("an emergency that crosses the request to leave is rejoined", async (t) => {
  const rig = open(t);
  const call = rig.connect();
  rig.patch(true);
  call.update({ urgency: "emergency" });
  end(call, "left");
  assert.deepEqual(await rig.asked(), ["leave", "rejoin old"]);
});

for (const [name, kind, reason, ms, expected] of [
  ["a chat that the network released for the patch is followed into it", "chat", "released", 1000, ["call fire"]],
  ["a chat that ended long before the patch is not", "chat", "released", 10_000, []],
  ["nor is one that the user left", "chat", "left", 0, []],
  ["a prearranged call that was over is not made again", "prearranged", "released", 0, []],
]) {
  test(name, async (t) => {
    const rig = open(t, kind);
    end(rig.connect(), reason);
    await rig.asked(ms);
    rig.patch(true);
    assert.deepEqual(await rig.asked(), expected);
  });
}

for (const [reason, expected] of [
  ["released", ["call fire"]],
  ["left", []],
]) {
  test(`the end of a patch leads to the group's chat unless the user left: ${reason}`, async (t) => {
    const rig = open(t);
    rig.patch(true);
    end(rig.connect({ patch: "storm" }), reason);
    rig.patch(false);
    assert.deepEqual(await rig.asked(), expected);
  });
}
