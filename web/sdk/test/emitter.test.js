import assert from "node:assert/strict";
import { test } from "node:test";
import { Emitter } from "../emitter.js";

test("a listener that throws is reported and does not stop the next", async (t) => {
  const reported = [];
  globalThis.reportError = (error) => reported.push(error.message);
  t.after(() => delete globalThis.reportError);
  const emitter = new Emitter();
  const off = emitter.on("ring", () => {
    throw new Error("broken listener");
  });
  const next = emitter.once("ring");
  emitter.emit("ring", 7);
  assert.equal(await next, 7);
  off();
  emitter.emit("ring", 8);
  assert.deepEqual(reported, ["broken listener"]);
});
