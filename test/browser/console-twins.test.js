import assert from "node:assert/strict";
import { after, test } from "node:test";
import { openConsole, says } from "./console-driver.js";
import { launchBrowser, startController, startGateway } from "./harness/index.js";

const browser = await launchBrowser({ after });

test("two consoles of one user both hear the group and each other, and one takes a private call", async (t) => {
  const controller = await startController(t);
  const gateway = await startGateway(t, { controller, groups: { fire: { name: "Fire" } } });
  const [one, two] = await Promise.all([0, 1].map(() => openConsole(t, browser, gateway.link("bob"))));
  const leg = await controller.invite(gateway, { group: "fire" });
  leg.taken("alice");
  leg.hum(600);
  await Promise.all([one.hears(600), two.hears(600)]);

  await two.page.reload();
  await two.hears(600);
  assert.equal(controller.legs.length, 1, "the rejoin makes no second call");
  leg.hum(0);
  leg.idle();

  await says(one.tile("Fire"), /In call/);
  await one.hum(2000);
  await one.page.keyboard.down("Space");
  await says(two.tile("Fire"), /Receiving.*You, on another device/s);
  await two.hears(2000);
  await one.page.keyboard.up("Space");

  const ringing = controller.invite(gateway, { headers: { "Answer-Mode": "Manual" } });
  for (const desk of [one, two]) await says(desk.privateCalls, /Incoming call/);
  await two.button("Answer").click();
  await ringing;
  await says(one.activity, /alice\s+Answered on another console/);
  assert.doesNotMatch(await one.activity.innerText(), /Missed/);
});
