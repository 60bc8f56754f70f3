import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Floor } from "../../web/sdk/wire/floor.js";
import { openConsole, says, TONES } from "./console-driver.js";
import { launchBrowser, level, sleep, startController, startGateway, until } from "./harness/index.js";

const browser = await launchBrowser({ after });
const groups = { fire: { name: "Fire" }, police: { name: "Police" } };

/** No browser has a switch for a fake pedal, so the page gets stand-ins for the two device APIs. */
function plugInPedals() {
  const pad = { id: "Foot switch", index: 0, buttons: [{ pressed: true }, { pressed: false }] };
  navigator.getGamepads = () => [null, pad];
  const device = Object.assign(new EventTarget(), { vendorId: 1, productId: 2, productName: "Headset", opened: true });
  navigator.hid.requestDevice = navigator.hid.getDevices = async () => [device];
  const send = (target, name, details) => target.dispatchEvent(Object.assign(new Event(name), details));
  globalThis.pedals = {
    gamepad: (pressed) => Object.assign(pad.buttons[1], { pressed }),
    // Its button clears a bit.
    hid: (down) =>
      send(device, "inputreport", { reportId: 3, data: new DataView(Uint8Array.of(1, down ? 0 : 4).buffer) }),
    unplug: () => send(navigator.hid, "disconnect", { device }),
  };
}

test("the floor is given up on every path", async (t) => {
  const controller = await startController(t);
  const gateway = await startGateway(t, { controller, groups });
  const desk = await openConsole(t, browser, gateway.link("bob"), { hasTouch: true });
  const { page } = desk;
  const { keyboard, mouse } = page;
  const leg = await controller.invite(gateway, { group: "fire" });
  await says(desk.tile("Fire"), /In call/);
  await desk.hum(500);

  const talks = async (press, release) => {
    const [messages, samples] = [leg.floorMessages.length, leg.heard.length];
    await press();
    await says(desk.talkStatus, /Speak now/);
    await until("speech at the far end", () => level(leg.heard.slice(samples).slice(-800), 500) > 0.5);
    await release();
    await leg.floorMessage("release", messages);
    assert.doesNotMatch(await desk.talkStatus.innerText(), /Speak now/);
  };
  const path = (name, press, release) => t.test(name, () => talks(press, release));
  const spaceDown = () => keyboard.down("Space");
  /** A frame that takes the focus gives the window a real blur, and gets the key-up. */
  const blur = () => page.evaluate(() => document.body.appendChild(document.createElement("iframe")).focus());
  const refocus = () =>
    page.evaluate(() => {
      document.querySelector("iframe").remove();
      window.focus();
    });

  await path("the key, released in a text field with Ctrl held", spaceDown, async () => {
    await desk.button("Directory").click();
    await keyboard.down("Control");
    await keyboard.up("Space");
    await keyboard.up("Control");
  });
  await t.test("a space that is typed asks for nothing", async () => {
    await page.getByLabel("Search").pressSequentially("a b");
    assert.equal(await page.getByLabel("Search").inputValue(), "a b");
    assert.match(await desk.talkStatus.innerText(), /Not talking/);
    await desk.button("Close").click();
  });
  await path("the window loses the focus", spaceDown, async () => {
    await blur();
    await says(desk.talkStatus, /The window lost the focus/);
    await keyboard.up("Space");
    await refocus();
  });
  await path(
    "the pointer, released elsewhere",
    () => desk.hold(/^Hold to talk/),
    () => mouse.move(5, 5).then(() => mouse.up()),
  );
  await path(
    "Enter on a tile's button, released after the focus moved on",
    () =>
      desk
        .button("Talk to Fire")
        .focus()
        .then(() => keyboard.down("Enter")),
    () => keyboard.press("Tab").then(() => keyboard.up("Enter")),
  );
  const session = await page.context().newCDPSession(page);
  const { x, y } = await desk.button("Talk to Fire").boundingBox();
  await path(
    "a touch that the system cancels",
    () => session.send("Input.dispatchTouchEvent", { type: "touchStart", touchPoints: [{ x: x + 9, y: y + 9 }] }),
    () => session.send("Input.dispatchTouchEvent", { type: "touchCancel", touchPoints: [] }),
  );

  await page.evaluate(plugInPedals);
  const pedal = (name, value) => page.evaluate((args) => void pedals[args[0]](args[1]), [name, value]);
  await desk.button("Settings").click();
  await desk.button("Change key").click();
  await keyboard.press("F9");
  await path(
    "a key of the user's choice",
    () => keyboard.down("F9"),
    () => keyboard.up("F9"),
  );
  await desk.button("Use a game pedal").click();
  await until("the pedal to be learnt", async () => {
    await pedal("gamepad", true).then(() => sleep(50));
    await pedal("gamepad", false).then(() => sleep(50));
    return page.getByText("Pedal: Foot switch, button 2").isVisible();
  });
  await path(
    "a game pedal",
    () => pedal("gamepad", true),
    () => pedal("gamepad", false),
  );
  await desk.button("Use a USB button").click();
  for (const down of [false, true, false]) await pedal("hid", down);
  await desk.button("Done").click();
  await says(page.getByRole("dialog"), /Pedal: Headset\n/);
  await path(
    "a USB button, unplugged while it is down",
    () => pedal("hid", true),
    () => pedal("unplug"),
  );
});

test("multi-select shows which groups granted the floor, and the time running out", async (t) => {
  const controller = await startController(t);
  const gateway = await startGateway(t, { controller, groups });
  const desk = await openConsole(t, browser, gateway.link("bob"));
  const fire = await controller.invite(gateway, { group: "fire" });
  const police = await controller.invite(gateway, { group: "police" });
  fire.onRequest = () => ({ type: Floor.granted, duration: 6 });
  police.onRequest = () => ({ type: Floor.deny, cause: { code: 1, text: "" } });
  await says(desk.tile("Police"), /In call/);
  assert.equal(await desk.button("Override").count(), 0, "only for a user with the right");

  await desk.hum(500);
  await desk.button("Multi-select Police").click();
  await desk.page.keyboard.down("Space");
  await says(desk.talkStatus, /Fire: Granted\s+Police: Denied: Someone else is talking/);
  await desk.beeps(TONES.denied);
  await says(desk.talkStatus, /Time is running out[\s\S]*\d s left/);
  await desk.beeps(TONES.granted);
  await until("speech in the group that granted", () => level(fire.heard.slice(-1600), 500) > 0.5);
  assert.equal(police.heard.length, 0);
});

test("two dispatchers: private calls, an emergency and its cancellation, an alert, a broadcast", async (t) => {
  const users = { bob: { name: "Bob" }, carol: { name: "Carol Núñez" }, dave: { name: "Dave" } };
  const gateway = await startGateway(t, { groups, users });
  const located = { permissions: ["geolocation"], geolocation: { latitude: 51.5, longitude: -0.12 } };
  const [bob, carol] = await Promise.all(
    ["bob", "carol"].map((u) => openConsole(t, browser, gateway.link(u), located)),
  );
  await Promise.all([bob.hum(500), carol.hum(2500)]);
  const call = async (how) => {
    await bob.page.keyboard.press("d");
    await bob.page.keyboard.type("nunez");
    await until("one match", async () => (await bob.page.getByRole("dialog").getByRole("listitem").count()) === 1);
    await bob.button(`${how} Carol Núñez`).click();
    await says(carol.privateCalls, /Bob\s+Incoming call/);
  };

  await t.test("declined", async () => {
    await call("Call");
    await says(bob.privateCalls, /Ringing/);
    await carol.beeps(TONES.ring);
    await carol.button("Decline").click();
    await says(bob.notices, /Calling Carol Núñez failed/);
    await bob.button("Dismiss").click();
  });
  await t.test("full duplex", async () => {
    await call("Call");
    await carol.button("Answer").click();
    await Promise.all([bob.hears(2500), carol.hears(500)]);
    await carol.button("Mute").click();
    await bob.hearsNo(2500);
    await bob.button("Hang up").click();
    await says(carol.privateCalls, /No private call/);
  });
  await t.test("push to talk, which takes the talk key", async () => {
    await call("Push to talk with");
    await carol.button("Answer").click();
    await says(carol.privateCalls, /has the talk key|Receiving/);
    await carol.page.keyboard.down("Space");
    await bob.hears(2500);
    await carol.page.keyboard.up("Space");
    await carol.button("Hang up").click();
    await says(bob.privateCalls, /No private call/);
  });
  await t.test("imminent peril, raised to an emergency by another, and cancelled", async () => {
    await bob.button("More for Fire").click();
    await bob.button("Imminent peril call").click();
    await says(carol.incidents, /IMMINENT PERIL\s+Bob · Fire/);
    await says(bob.incidents, /IMMINENT PERIL.*You · Fire/s);
    await carol.button("Acknowledge").click();
    await carol.button("More for Fire").click();
    await carol.button("Emergency call").click();
    await says(bob.incidents, /EMERGENCY\s+Carol Núñez · Fire/);
    await says(carol.incidents, /EMERGENCY\s+You · Fire/);
    await bob.button("Acknowledge").click();
    await bob.button("Cancel emergency").click();
    await says(carol.incidents, /You · Fire.*Cancelled by Bob/s);
    await carol.button("Clear").click();
    for (const { incidents } of [bob, carol]) await incidents.waitFor({ state: "detached" });
  });
  await t.test("an alert with a location", async () => {
    await bob.button("More for Police").click();
    await bob.page.getByLabel("With my location").check();
    await says(bob.page.getByRole("dialog"), /51\.50000° N/);
    await bob.button("Send emergency alert").click();
    await says(carol.incidents, /ALERT\s+Bob · Police.*51\.\d+° N, 0\.1\d+° W/s);
    await carol.button("Acknowledge").click();
    await bob.button("Cancel alert").click();
    await carol.incidents.waitFor({ state: "detached" });
  });
  await t.test("a broadcast", async () => {
    await bob.button("More for Police").click();
    await bob.button("Start broadcast call").click();
    await says(carol.tile("Police"), /BROADCAST/);
    await carol.hold("Talk to Police");
    await says(carol.talkStatus, /Denied: You may only listen/);
  });
});
