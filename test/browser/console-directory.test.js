import assert from "node:assert/strict";
import { after, test } from "node:test";
import { assertAccessible, openConsole, says } from "./console-driver.js";
import { launchBrowser, openClient, startController, startGateway, until, uri } from "./harness/index.js";

const browser = await launchBrowser({ after });

test("the directory finds, follows and names a user beyond the first 500", async (t) => {
  const crowd = Object.fromEntries(Array.from({ length: 600 }, (_, n) => [`unit-${n}`, { name: `Unit ${n}` }]));
  const far = { z9: { name: "Zoë Ångström", alias: uri("medic-1") }, y8: { name: "Yuri Talker" } };
  const controller = await startController(t);
  const gateway = await startGateway(t, { controller, users: { bob: {}, ...crowd, ...far } });
  const desk = await openConsole(t, browser, gateway.link("bob"));
  const { page } = desk;
  const dialog = page.getByRole("dialog");
  const [rows, summary, input] = [dialog.getByRole("listitem"), dialog.getByRole("status"), page.getByLabel("Search")];
  const focused = () => page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.type);

  const leg = await controller.invite(gateway, { group: "fire" });
  leg.taken("y8");
  await says(desk.tile("fire"), /Yuri Talker/);
  await says(desk.activity, /Yuri Talker/);
  leg.idle();

  await page.keyboard.press("d");
  await says(summary, /The first 50 of 602 matches/);

  // The answer to the first query is held back until the second has been answered.
  const held = [];
  await page.route("**/api/v1/directory", (route) =>
    route.request().postDataJSON().query === "unit" ? held.push(route) : route.continue(),
  );
  await input.fill("unit");
  const slow = await until("the first query", () => held[0]);
  await says(summary, /Searching/);
  await input.fill("ANGSTROM zoe");
  await says(rows, /^Zoë Ångström \(medic-1\).*Offline/s);
  await slow.continue();

  const zoe = await openClient(t, browser, gateway, "z9");
  await says(rows, /Online/);
  await assertAccessible(page);
  assert.equal(await rows.count(), 1);
  await zoe.evaluate(() => client.signOut());
  await says(rows, /Offline/);

  await input.fill("unit 59");
  await input.press("Enter");
  await until("the best match to have the focus", async () => (await focused()) === "Call Unit 59");
  await page.keyboard.press("ArrowUp");
  assert.equal(await focused(), "search");
  for (const key of ["ArrowDown", "ArrowDown", "Tab"]) await page.keyboard.press(key);
  assert.equal(await focused(), "Push to talk with Unit 590");
  await page.keyboard.press("Enter");
  await says(desk.privateCalls, /Unit 590/);
  await until("the call to reach the server", () => controller.legs.length === 2);

  await desk.button("Directory").click();
  await says(rows.first(), /Offline/);
  gateway.signal("SIGKILL");
  await says(summary, /No link/);
  assert.doesNotMatch(await dialog.getByRole("list").innerText(), /Online|Offline/);
});
