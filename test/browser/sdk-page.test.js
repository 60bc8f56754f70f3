import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { test } from "node:test";
import { ROOT } from "./harness/gateway.js";
import { inPage, launchBrowser, openClient, openPage, startDemo, startGateway, until } from "./harness/index.js";

/** Stands in for the static server of the example's README. */
async function serveExample(t) {
  const files = { "/": ["index.html", "text/html"], "/page.js": ["page.js", "text/javascript"] };
  const server = createServer(({ url }, response) => {
    if (!files[url]) return response.writeHead(404).end();
    response
      .writeHead(200, { "Content-Type": files[url][1] })
      .end(readFileSync(join(ROOT, "examples/page", files[url][0])));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test("the example page hears the demo and talks back, from its own origin and with no autoplay flag", async (t) => {
  const origin = await serveExample(t);
  const [browser, demo] = await Promise.all([
    launchBrowser(t, { autoplay: false }),
    startDemo(t, [`--origin=${origin}`]),
  ]);
  const page = await openPage(t, browser, origin, { deviceMicrophone: true });
  await page.getByLabel("sign-in link").fill(demo.links[0]);
  await page.getByRole("button", { name: "Connect" }).click();

  await page.getByText("is talking").first().waitFor();
  await inPage(page, () => probe.heard(500).some((sample) => Math.abs(sample) > 0.05));
  await page.getByRole("button", { name: "Hold to talk" }).last().hover();
  await page.mouse.down();
  await page.getByRole("status").getByText("granted").waitFor();
  await page.mouse.up();
  await page.getByRole("status").getByText("released").waitFor();
});

test("sign-in, a refused microphone and sign-out each give their own error code", async (t) => {
  const [browser, gateway] = await Promise.all([launchBrowser(t, { microphone: false }), startGateway(t)]);
  const page = await openPage(t, browser, `${gateway.url}api/v1/info`, { deviceMicrophone: true });
  const codes = await page.evaluate(async (url) => {
    const { Client, signIn } = await import(`${url}sdk/index.js`);
    const client = new Client({ gateways: [url], token: "wrong" });
    const attempts = [signIn(url, "bob", "wrong"), client.connect(), client.microphone.open(), client.callGroup("g")];
    return Promise.all(attempts.map((attempt) => attempt.catch(({ code }) => code)));
  }, gateway.url);
  assert.deepEqual(codes, ["bad_credentials", "unauthorized", "microphone_denied", "not_connected"]);

  const other = await openClient(t, browser, gateway, "bob");
  await page.evaluate(
    async ([url, token]) => (await import(`${url}sdk/index.js`)).signOut(url, token),
    [gateway.url, gateway.token("bob")],
  );
  await until("the other client to close", () => other.evaluate(() => client.link.state === "closed"));
  assert.equal(await other.evaluate(() => client.link.error.code), "unauthorized");
});
