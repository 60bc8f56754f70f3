import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { hasBeep, openConsole, says, TONES } from "./console-driver.js";
import { launchBrowser, sleep, startController, startForwarder, startGateway } from "./harness/index.js";

const browser = await launchBrowser({ after });
const groups = { fire: { name: "Fire" } };
const users = { bob: { name: "Bob" }, carol: { name: "Carol" } };

/** Listens to one whole round of the alarm, and to all that the page has played before it. */
async function assertNoAlarm(desk) {
  await sleep(1700);
  const samples = await desk.heard();
  assert.ok(samples.length > 0 && !hasBeep(samples, TONES.alarm));
}

// Each of these mostly waits.
describe("an emergency", { concurrency: true }, () => {
  test("comes back after a reload, with no gateway too, until it is acknowledged; no other user sees it", async (t) => {
    const controller = await startController(t);
    const edit = (_, participating) => Object.assign(participating.users[1], { groups: [] });
    const gateway = await startGateway(t, { controller, groups, users, edit });
    const desk = await openConsole(t, browser, gateway.link("bob"));
    const { page } = desk;
    const leg = await controller.invite(gateway, { group: "fire", urgency: "emergency" });
    await says(desk.incidents, /alice · Fire/);
    await leg.bye();
    await says(desk.incidents, /Call ended, not cancelled/);

    await page.route("**/api/**", (route) => route.abort());
    await page.reload();
    await says(desk.incidents, /^EMERGENCY\s+alice · Fire.*Call ended, not cancelled/s);
    await desk.beeps(TONES.alarm);
    await desk.button("Acknowledge").click();
    await page.unroute("**/api/**");
    await page.reload();
    await says(desk.link, /Live/);
    await assertNoAlarm(desk);
    await says(desk.incidents, /Acknowledged by you/);
    assert.equal(await desk.incidents.count(), 1);

    await page.goto(`${gateway.url}api/v1/info`);
    await page.goto(gateway.link("carol"));
    await says(page.getByRole("banner"), /Live.*Carol/s);
    assert.equal(await desk.incidents.count(), 0);
    assert.doesNotMatch(await page.evaluate(() => JSON.stringify(sessionStorage)), /alice/);
  });

  test("that went to a dead link is seen and heard when the console is back", async (t) => {
    const [controller, forwarder] = [await startController(t), startForwarder(t)];
    const gateway = await startGateway(t, { controller, forwarder, groups });
    const desk = await openConsole(t, browser, gateway.link("bob"));
    forwarder.cut();
    await sleep(1000);
    controller.invite(gateway, { group: "fire", urgency: "emergency" }).catch(() => {});
    await says(desk.link, /No link/);
    forwarder.restore();
    await says(desk.incidents, /^EMERGENCY\s+alice · Fire/);
    await desk.beeps(TONES.alarm);
    assert.equal(await desk.incidents.count(), 1);

    await desk.button("Acknowledge").click();
    await controller.invite(gateway, { from: "dave", urgency: "emergency", headers: { "Answer-Mode": "Auto" } });
    await says(desk.incidents.last(), /dave · Private call/);
    await desk.button("Acknowledge").last().click();
    await desk.page.reload();
    await says(desk.incidents.last(), /dave · Private call.*Call failed, not cancelled/s);
    await desk.button("Call back").click();
    await says(desk.privateCalls, /dave/);
  });

  test("that nobody saw is shown as missed, and its raiser learns who has acknowledged it", async (t) => {
    const edit = (_, participating) => Object.assign(participating, { emergencies: { acknowledge_within: "200ms" } });
    const gateway = await startGateway(t, { groups, users, edit });
    const bob = await openConsole(t, browser, gateway.link("bob"));
    await bob.button("More for Fire").click();
    await bob.button("Emergency call").click();
    await says(bob.notices, /Your emergency call to Fire did not get through/);
    await says(bob.incidents, /You · Fire.*Missed.*No dispatcher has acknowledged it yet/s);

    const carol = await openConsole(t, browser, gateway.link("carol"));
    await says(carol.incidents, /^EMERGENCY\s+Bob · Fire.*Missed/s);
    await carol.beeps(TONES.alarm);
    await carol.button("Acknowledge").click();
    await says(bob.incidents, /Acknowledged late by Carol/);
  });
});
