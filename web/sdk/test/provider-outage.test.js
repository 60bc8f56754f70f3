import assert from "node:assert/strict";
import { test } from "node:test";
import { takeTokenFromUrl } from "../http.js";
import { Dialer } from "../link/dialer.js";

test("the dialer tries again while the token cannot be checked, and stops once it is refused", async (t) => {
  const answers = [
    [503, "unavailable"],
    [503, "unavailable"],
    [401, "unauthorized"],
  ];
  t.mock.method(globalThis, "fetch", async () => {
    const [status, code] = answers.shift();
    return Response.json({ code, message: code }, { status });
  });
  const seen = [];
  await new Promise((resolve) => {
    const onDown = (error, final) => {
      seen.push(error.code);
      if (final) resolve();
    };
    new Dialer({ gateways: ["http://127.0.0.1/"], token: () => "token", onDown }).start();
  });
  assert.deepEqual(seen, ["unavailable", "unavailable", "unauthorized"]);
});

test("a failed sign-in says whether the provider was at fault, and leaves the address bar", (t) => {
  const replaceState = t.mock.fn();
  t.after(() => Object.assign(globalThis, { location: undefined, history: undefined }));
  for (const [hash, code] of [
    ["#error=why&error_code=unavailable", "unavailable"],
    ["#error=why&error_code=throttled", "unauthorized"],
    ["#error=why", "unauthorized"],
  ]) {
    Object.assign(globalThis, { location: { hash, pathname: "/ptt/", search: "" }, history: { replaceState } });
    assert.throws(takeTokenFromUrl, { code, message: "why" });
    assert.equal(replaceState.mock.calls.at(-1).arguments[2], "/ptt/");
  }
});
