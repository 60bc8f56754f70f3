import assert from "node:assert/strict";
import { test } from "node:test";
import { Emergencies } from "../emergencies.js";
import { settle } from "./support.js";

test("an acknowledgement is sent on each new link until a gateway has answered it", async () => {
  for (const last of [() => Promise.resolve(), () => Promise.reject({ code: "bad_request" })]) {
    const [emergencies, sent] = [new Emergencies(), []];
    emergencies.acknowledge("1");
    for (const reply of [() => Promise.reject({ code: "not_connected" }), last, last]) {
      emergencies.linkUp((message) => sent.push(message) && reply());
      await settle();
      emergencies.linkDown();
    }
    assert.deepEqual(sent, Array(2).fill({ type: "acknowledge", emergency: "1" }));
  }
});

test("an emergency is listed while it is active or nobody has acknowledged it", () => {
  const emergencies = new Emergencies();
  const listedAs = (state, acknowledged_by) => {
    emergencies.note({ emergency: "1", since: "1970-01-01T00:00:02.5Z", state, acknowledged_by });
    return emergencies.open.map(({ id, since }) => [id, since]);
  };
  assert.deepEqual(listedAs("active", ["bob"]), [["1", 2500]]);
  assert.deepEqual(listedAs("cancelled"), [["1", 2500]]);
  assert.deepEqual(listedAs("cancelled", ["bob"]), []);
});

test("a private emergency that a radio has answered is not listed once it has ended", () => {
  const emergencies = new Emergencies();
  emergencies.note({ emergency: "1", state: "ended", answered: true });
  assert.deepEqual(emergencies.open, []);
});

test("a request that could not be read is listed as such", () => {
  const emergencies = new Emergencies();
  emergencies.note({ emergency: "1", state: "ended", unread: true });
  assert.equal(emergencies.open[0].unread, true);
});
