// What the console does when there is more to show than there is room for.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { assertAccessible, openConsole, says } from "./console-driver.js";
import { launchBrowser, startController, startGateway, until, uri } from "./harness/index.js";

const browser = await launchBrowser({ after });
const STEM = "Metropolitan Fire and Rescue Service, Northern District, Operations";
const viewport = { width: 1280, height: 800 };

test("names that differ only in their last letter look different", async (t) => {
  const controller = await startController(t);
  const groups = { one: { name: `${STEM} 1` }, two: { name: `${STEM} 2` } };
  const users = { bob: {}, ann: { name: `${STEM} Unit 1` }, ben: { name: `${STEM} Unit 2` } };
  const gateway = await startGateway(t, { controller, groups, users });
  const desk = await openConsole(t, browser, gateway.link("bob"), { viewport });
  const { page } = desk;
  (await controller.invite(gateway, { group: "one" })).taken("ann");
  await says(desk.tile(`${STEM} 1`), /Receiving/);

  /** With its last letter changed, a name must be drawn differently. */
  const showsItsEnd = async (place) => {
    const name = page.locator(`${place} .long-name`).first();
    const before = await name.screenshot();
    await name.evaluate(({ dataset }) => Object.assign(dataset, { end: dataset.end.replace(/\d$/, "7") }));
    assert.ok(!before.equals(await name.screenshot()), place);
  };
  for (const place of [".tile-name", ".tile-talker", ".talk-whom", ".log strong"]) await showsItsEnd(place);
  await desk.button("Directory").click();
  await showsItsEnd(".people strong");
});

/** Runs in the page, in place of a gateway whose KMS has been away for weeks. */
async function warnOfKeys(groups) {
  const { Client } = await import("/sdk/index.js");
  const [cause, until] = ["the KMS at https://kms.example.org does not answer", Date.now() + 8e7];
  const warnings = [
    { group: groups[0], cause },
    { group: groups[1], until, cause },
    { until },
    { gateway: true, cause },
  ];
  const { get } = Object.getOwnPropertyDescriptor(Client.prototype, "calls");
  Object.defineProperty(Client.prototype, "calls", {
    get() {
      this.keyWarnings = warnings;
      return get.call(this);
    },
  });
}

test("three notices about keys fit, even beside an emergency, and each can be read in full", async (t) => {
  const controller = await startController(t);
  const groups = { one: { name: `${STEM} 1` }, two: { name: `${STEM} 2` } };
  const gateway = await startGateway(t, { controller, groups });
  const desk = await openConsole(t, browser, gateway.link("bob"), { viewport });
  const fits = () => desk.notices.evaluate((list) => list.scrollHeight <= list.clientHeight);
  await desk.page.evaluate(warnOfKeys, [uri("one"), uri("two")]);
  await says(desk.notices, /No key.*The gateway has no keys.*Keys run out/s);
  assert.ok(await fits());

  await controller.alert(gateway, { from: "patrol-4", group: "one" });
  await says(desk.incidents, /patrol-4/);
  assert.ok(await fits());
  await assertAccessible(desk.page);

  const last = desk.page.locator(".notice").last();
  await last.click();
  await until("the notice's text", async () => (await last.locator(".notice-text").boundingBox()).height > 20);
});
