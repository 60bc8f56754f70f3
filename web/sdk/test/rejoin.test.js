import assert from "node:assert/strict";
import { test } from "node:test";
import { Rejoiner } from "../rejoin.js";
import { settle } from "./support.js";

const CALL = { group: "sip:fire@x", kind: "prearranged", session: "sip:call@cf" };
const REJOIN = { kind: "prearranged", target: "sip:fire@x", session: "sip:call@cf" };
const REDIAL = { ...REJOIN, session: undefined };
const OVER = { code: "rejected", status: 404 };

/** Each attempt fails with the next of `failures`, and succeeds when there are none left. */
function rig(t, failures, saved) {
  t.mock.timers.enable({ apis: ["setTimeout", "Date"] });
  const requests = [];
  const rejoiner = new Rejoiner(async (request) => {
    requests.push(request);
    if (failures.length > 0) throw failures.shift();
  }, saved);
  const pass = async (seconds) => {
    for (let tick = 0; tick < seconds * 10; tick++) {
      t.mock.timers.tick(100);
      await settle();
    }
  };
  return { rejoiner, requests, pass };
}

test("a lost call waits for the link, and is rejoined by its session identity through a passing failure", async (t) => {
  const { rejoiner, requests, pass } = rig(t, [{ code: "rejected", status: 503 }]);
  rejoiner.lost(CALL);
  await pass(60);
  assert.deepEqual([requests, rejoiner.pending], [[], [CALL]]);
  rejoiner.setOnline(true);
  await pass(1);
  assert.deepEqual([requests, rejoiner.pending], [[REJOIN, REJOIN], []]);
});

test("a rejoin waits for keys that the gateway is still fetching", async (t) => {
  const { rejoiner, requests, pass } = rig(t, [{ code: "no_key" }]);
  rejoiner.lost(CALL);
  rejoiner.setOnline(true);
  await pass(1);
  assert.deepEqual(requests, [REJOIN, REJOIN]);
});

for (const [name, call, outageSeconds, want] of [
  ["is made again after a short fault", CALL, 1, [REJOIN, REDIAL]],
  ["is not made again after a long one", CALL, 31, [REJOIN]],
  ["is not made again if it was a broadcast", { ...CALL, broadcast: true }, 1, [REJOIN]],
  ["is always joined again in a chat group", { ...CALL, kind: "chat" }, 31, [REJOIN, REDIAL]],
]) {
  test(`a call that is over ${name}`, async (t) => {
    const { rejoiner, requests, pass } = rig(t, [OVER]);
    rejoiner.lost(call);
    await pass(outageSeconds);
    rejoiner.setOnline(true);
    await pass(2);
    assert.deepEqual(
      requests,
      want.map((request) => ({ ...request, kind: call.kind })),
    );
    assert.deepEqual(rejoiner.pending, []);
  });
}

test("saved calls are rejoined but never made again, and rubbish among them is passed over", async (t) => {
  const { rejoiner, requests, pass } = rig(t, [OVER], [null, 7, { session: "x" }, CALL]);
  await pass(0.1);
  rejoiner.setOnline(true);
  await pass(2);
  assert.deepEqual(requests, [REJOIN]);
});

test("a refusal is final, and passing failures are not tried for ever", async (t) => {
  const { rejoiner, requests, pass } = rig(t, [{ code: "forbidden" }, ...Array(50).fill({ code: "unavailable" })]);
  rejoiner.setOnline(true);
  rejoiner.lost(CALL);
  await pass(5);
  assert.equal(requests.length, 1);
  rejoiner.lost(CALL);
  await pass(60);
  assert.deepEqual([requests.length, rejoiner.pending], [12, []]);
});

test("a group that turns out to be patched is tried once more", async (t) => {
  const regrouped = { code: "rejected", status: 403, warning: "148 group is regrouped" };
  const { rejoiner, requests, pass } = rig(t, [OVER, regrouped, regrouped]);
  rejoiner.setOnline(true);
  rejoiner.lost(CALL);
  await pass(5);
  assert.deepEqual([requests, rejoiner.pending], [[REJOIN, REDIAL, REDIAL], []]);
});

test("a call that the gateway is already giving to the new link is not given up", async (t) => {
  const { rejoiner, requests, pass } = rig(t, [{ code: "wrong_state" }], [CALL]);
  rejoiner.setOnline(true);
  await pass(1);
  assert.deepEqual([requests, rejoiner.pending], [[REJOIN, REJOIN], []]);
});
