import assert from "node:assert/strict";
import { after, test } from "node:test";
import { openConsole, says } from "./console-driver.js";
import { launchBrowser, level, startController, startGateway, until } from "./harness/index.js";

const browser = await launchBrowser({ after });

async function start(t) {
  const controller = await startController(t);
  const groups = { fire: { name: "Fire" }, ems: { name: "EMS" }, police: { name: "Police" } };
  const gateway = await startGateway(t, { controller, groups });
  return { controller, gateway, open: () => openConsole(t, browser, gateway.link("bob")) };
}

async function talksInto(desk, button, leg) {
  await desk.hum(700);
  await desk.hold(button);
  const { heard } = await leg();
  await until("the dispatcher's voice", () => heard.length > 1600 && level(heard.slice(-1600), 700) > 0.3);
  await desk.page.mouse.up();
}

test("a patch is shown, heard and talked in on the tile of each of its groups", async (t) => {
  const { controller, gateway, open } = await start(t);
  assert.equal(await controller.regroup(gateway, { patch: "storm", groups: ["fire", "ems"] }), 200);
  const desk = await open();
  for (const name of ["Fire", "EMS"]) await says(desk.tile(name), /Patched: storm/);
  assert.doesNotMatch(await desk.tile("Police").innerText(), /Patched/);

  await talksInto(desk, "Talk to EMS", () => controller.leg(0));
  assert.equal(controller.legs[0].group, "storm");
  await controller.legs[0].bye();

  const leg = await controller.invite(gateway, { group: "storm" });
  leg.taken("alice");
  leg.hum(1000);
  for (const name of ["Fire", "EMS"]) await says(desk.tile(name), /Receiving[\s\S]*alice/i);
  await desk.button("Mute Fire").click();
  await desk.page.keyboard.press("2");
  await desk.hears(1000);
  leg.hum(0);
  leg.idle();
  await talksInto(desk, "Talk to EMS", () => leg);

  await controller.regroup(gateway, { patch: "storm", action: "remove" });
  await says(desk.activity, /Patch ended/);
  await says(desk.tile("Fire"), /^(?![\s\S]*Patched)[\s\S]*Idle/);
});

test("an ad hoc call has a tile for as long as it lasts", async (t) => {
  const { controller, gateway, open } = await start(t);
  const desk = await open();
  const leg = await controller.invite(gateway, { group: "search-party", kind: "adhoc" });
  await says(desk.tile("search-party"), /Ad hoc group/);
  await desk.tile("search-party").locator(".tile-name").click();
  leg.hum(1000);
  await desk.hears(1000);
  leg.hum(0);
  await talksInto(desk, "Talk to search-party", () => leg);
  await leg.bye();
  await desk.tile("search-party").waitFor({ state: "detached" });
});

test("an emergency told by MESSAGE turns the running call urgent", async (t) => {
  const { controller, gateway, open } = await start(t);
  const desk = await open();
  await controller.invite(gateway, { group: "fire" });
  await says(desk.tile("Fire"), /In call/);
  await controller.tell(gateway, { group: "fire", from: "carol" }, "<emergency-ind>true</emergency-ind>");
  await says(desk.tile("Fire"), /Full volume/);
  await says(desk.incidents, /carol/i);
  assert.equal(await desk.incidents.count(), 1);
});

test("a dispatcher in a group's call is moved into its patch", async (t) => {
  const { controller, gateway, open } = await start(t);
  const desk = await open();
  const own = await controller.invite(gateway, { group: "fire" });
  own.taken("alice");
  await says(desk.tile("Fire"), /Receiving/);
  await controller.regroup(gateway, { patch: "storm", groups: ["fire", "ems"] });
  await says(desk.tile("Fire"), /Not yet in patch: storm/);
  own.idle();
  const leg = await controller.leg(1);
  assert.equal(leg.group, "storm");
  await says(desk.tile("Fire"), /Patched: storm/);
  await talksInto(desk, "Talk to Fire", () => leg);
});
