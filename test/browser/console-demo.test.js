import assert from "node:assert/strict";
import { after, describe, test } from "node:test";
import { openConsole, says, TONES } from "./console-driver.js";
import { launchBrowser, sleep, startDemo, until } from "./harness/index.js";

const browser = await launchBrowser({ after });

// The first test mostly waits for the demo's story to unfold.
describe("the demo", { concurrency: true }, () => {
  test("shows the caller, several active groups, and an emergency with its location", async (t) => {
    const dana = await openConsole(t, browser, (await startDemo(t)).links[0]);
    await says(dana.tile("Fire"), /Engine 1[\s\S]*Affiliated/);
    await until("speech", async () => (await dana.heard(500)).some((sample) => Math.abs(sample) > 0.05));
    await says(dana.tile("Medical"), /Ambulance 7/);
    await says(dana.tile("Police"), /Patrol 4/);
    await says(dana.tile("Police"), /EMERGENCY/);
    await says(dana.incidents, /EMERGENCY ALERT\s+Patrol 4 · Police.*48\.137\d+° N, 11\.575\d+° E/s);
    await dana.beeps(TONES.alarm);
    assert.ok((await dana.page.getByRole("button", { name: /^Leave / }).count()) >= 2);
  });

  test("two dispatchers share a group: one is queued and unheard, then overrides", async (t) => {
    const demo = await startDemo(t, ["--quiet"]);
    const other = await launchBrowser(t);
    const [dana, morgan] = await Promise.all([browser, other].map((b, n) => openConsole(t, b, demo.links[n])));
    await Promise.all([dana.hum(500), morgan.hum(2500)]);
    for (const { button } of [dana, morgan]) await button("Training").click();

    await dana.page.keyboard.down("Space");
    await says(dana.talkStatus, /Speak now/);
    await says(morgan.tile("Training"), /Receiving[\s\S]*Dana/);
    await morgan.hears(500);

    await morgan.hold("Talk to Training");
    await says(morgan.talkStatus, /Queued, position 1/);
    await morgan.beeps(TONES.queued);
    await sleep(500);
    assert.ok((await dana.strength(2500, 3000)) < 0.01, "a microphone without the floor reaches nobody");
    assert.match(await dana.talkStatus.innerText(), /Speak now/, "an ordinary press pre-empts nobody");
    await morgan.page.mouse.up();

    await morgan.hold("Override");
    await says(dana.talkStatus, /Stopped: Someone with higher priority took over/);
    await dana.beeps(TONES.revoked);
    await says(morgan.talkStatus, /Speak now/);
    await dana.hears(2500);
    await morgan.hearsNo(500);

    await morgan.button("More for Training").dispatchEvent("click");
    await says(morgan.page.getByRole("group", { name: "Participants" }), /^(?=.*Dana)(?=.*Morgan)(?=.*Workshop)/s);
  });
});
