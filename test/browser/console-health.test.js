import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { drive, hasBeep, openConsole, says, TONES } from "./console-driver.js";
import { launchBrowser, openPage, startGateway, until } from "./harness/index.js";
import { freePort } from "./harness/ports.js";

const browser = await launchBrowser({ after });
const groups = { fire: { name: "Fire" }, yard: { name: "Yard", type: "chat" } };
const users = { bob: { name: "Bob" }, carol: { name: "Carol" } };

// Each of these mostly waits.
describe("nothing looks live when it is not:", { concurrency: true }, () => {
  test("a server that is down is shown, sounded and named as the cause", async (t) => {
    const edit = (_, { upstream }) => Object.assign(upstream, { probe_interval: "1s" });
    const gateway = await startGateway(t, { controller: { port: await freePort() }, groups, edit });
    const desk = drive(await openPage(t, browser, gateway.link("bob")));
    await says(desk.link, /^Server unreachable$/);
    await says(desk.tile("Fire"), /Server unreachable.*Out of service/s);
    await says(desk.notices, /Out of service: Fire, Yard/);
    await until("the tone of a lost link", async () => hasBeep(await desk.heard(10_000), TONES.linkDown));
    await desk.page.keyboard.down("Space");
    await says(desk.talkStatus, /Denied: .*server/i);
    await desk.page.keyboard.up("Space");
    await desk.button("More for Fire").click();
    await desk.button("Send emergency alert").click();
    await says(desk.notices, /Your emergency alert to Fire did not get through/);
    await says(desk.incidents, /The other radios have not got this alert yet/);
    await desk.page.setViewportSize({ width: 390, height: 844 });
    assert.equal(await desk.notices.evaluate((list) => list.scrollHeight - list.clientHeight), 0, "no notice is cut");
  });

  test("a computer that slept does not show Live until the gateway answers", async (t) => {
    const gateway = await startGateway(t, { groups });
    const desk = await openConsole(t, browser, gateway.link("bob"));
    const wake = () =>
      desk.page.evaluate(() => {
        const [now, state] = [Date.now, document.querySelector(".link strong")];
        Date.now = () => now() + 3_600_000;
        return new Promise((resolve) => {
          new MutationObserver(() => /Live/.test(state.textContent) || resolve(state.textContent)).observe(state, {
            childList: true,
          });
          setTimeout(() => resolve(state.textContent), 10_000);
        });
      });
    assert.equal(await wake(), "Checking the link…");
    await says(desk.link, /Live/);
    assert.doesNotMatch(await desk.activity.innerText(), /Link lost/);
  });

  test("a chat group says that it must be joined, and when nobody else is there", async (t) => {
    const gateway = await startGateway(t, { groups, users });
    const [bob, carol] = await Promise.all(["bob", "carol"].map((u) => openConsole(t, browser, gateway.link(u))));
    await says(bob.tile("Yard"), /Not joined\s+Join to hear this chat group/);
    await bob.hold("Talk to Yard");
    await says(bob.talkStatus, /Denied: Nobody else is in the call/);
    await bob.page.mouse.up();
    await carol.button("Join Yard").click();
    await says(carol.tile("Yard"), /In call/);
    await bob.hold("Talk to Yard");
    await says(bob.talkStatus, /Speak now/);
    await carol.button("Leave Yard").click();
    await says(bob.talkStatus, /Stopped: Everybody else has left the call/);
  });
});
