import assert from "node:assert/strict";
import { after, test } from "node:test";
import { openConsole, says, TONES } from "./console-driver.js";
import {
  launchBrowser,
  level,
  sleep,
  startController,
  startForwarder,
  startGateway,
  until,
  uri,
} from "./harness/index.js";

const browser = await launchBrowser({ after });

const named = (...names) => Object.fromEntries(names.map((name) => [name.toLowerCase(), { name }]));

async function start(t, options, pageOptions) {
  const controller = await startController(t);
  const gateway = await startGateway(t, { controller, groups: named("Fire", "Police"), ...options });
  const desk = await openConsole(t, browser, gateway.link("bob"), pageOptions);
  const talking = async (group, from, hertz, details) => {
    const leg = await controller.invite(gateway, { group, from, ...details });
    leg.taken(from);
    leg.hum(hertz);
    return leg;
  };
  return { controller, gateway, desk, talking };
}

const meterOf = (tile) => tile.locator(".meter > span").evaluate((bar) => bar.getBoundingClientRect().width);

test("of 32 groups eight talk at once, each with its own tone on its own tile", async (t) => {
  const names = Array.from({ length: 32 }, (_, n) => `G${n + 1}`);
  const { desk, talking } = await start(t, { groups: named(...names) });
  const tone = (n) => 400 + 300 * n;
  const eight = [0, 1, 2, 3, 4, 5, 6, 7];
  const legs = [];
  // In reverse, so that no tile's place is its line's number.
  for (const n of eight.toReversed()) legs[n] = await talking(`g${n + 1}`, `unit-${n}`, tone(n));

  for (const n of eight) {
    await says(desk.tile(names[n]), new RegExp(`Receiving[\\s\\S]*unit-${n}`));
    await desk.page.keyboard.press(String(n + 1));
    await until(`${names[n]} loud and the other seven lowered`, async () => {
      const samples = await desk.heard(200);
      const levels = eight.map((other) => level(samples, tone(other)));
      return levels.every((value, other) => (other === n ? value > 0.6 : value > 0.1 && value < levels[n] / 2));
    });
  }

  legs[2].hum(0);
  await until("the silent group's meter to fall", async () => (await meterOf(desk.tile("G3"))) === 0);
  assert.ok((await meterOf(desk.tile("G4"))) > 0);

  await desk.page.evaluate(() => {
    globalThis.touched = new Set();
    const note = (changes) => changes.map(({ target }) => touched.add(target.closest(".tile").ariaLabel));
    new MutationObserver(note).observe(document.querySelector(".tiles"), {
      subtree: true,
      attributes: true,
      childList: true,
    });
  });
  await desk.button("Mute G8").click();
  await desk.hearsNo(tone(7));
  assert.ok((await meterOf(desk.tile("G8"))) > 0, "a muted group still shows its level");
  const touched = await desk.page.evaluate(() => [...touched]);
  assert.deepEqual(
    touched.filter((name) => names.indexOf(name) >= 8),
    [],
    "idle tiles are never redrawn",
  );
});

test("a tile shows the caller and the talker's alias, and a transmission can be replayed", async (t) => {
  const { controller, gateway, desk } = await start(t, { users: { bob: {}, alice: { name: "Alice" } } });
  await says(desk.tile("Fire"), /Idle[\s\S]*Affiliation unknown/);
  const leg = await controller.invite(gateway, { group: "fire" });
  await says(desk.tile("Fire"), /In call[\s\S]*Called by Alice/);

  await desk.button("Mute Fire").click();
  leg.taken("alice", { functionalAlias: uri("engine-1") });
  await says(desk.tile("Fire"), /Receiving[\s\S]*engine-1 \(Alice\)/);
  await leg.play([
    [600, 600],
    [2000, 600],
  ]);
  leg.idle();
  await says(desk.activity, /engine-1 \(Alice\)\s+Fire\s+0:0\d/);
  assert.ok((await desk.strength(600, 3000)) < 0.01);
  await desk.button("Replay last").click();
  await desk.beeps(600);
  await desk.beeps(2000);

  await desk.button("Leave Fire").click();
  await until("the BYE", () => leg.ended);
  await desk.button("Join Fire").click();
  assert.equal((await controller.leg(1)).group, "fire");

  const ringing = controller.invite(gateway, { group: "police", headers: { "Answer-Mode": "Manual" } });
  await says(desk.privateCalls, /Police: Alice\s+Incoming call/);
  await desk.button("Answer").click();
  await ringing;
  await says(desk.tile("Police"), /In call/);
});

test("with every line busy, emergencies come through a mute and alarm until each is acknowledged", async (t) => {
  const edit = (_, participating) => Object.assign(participating, { limits: { lines_per_console: 3 } });
  const { controller, gateway, desk, talking } = await start(t, { groups: named("A", "B", "C", "D"), edit });
  await talking("a", "unit-a", 0);
  await talking("b", "unit-b", 0);
  await assert.rejects(controller.invite(gateway, { group: "c" }), { status: 486 });
  await says(desk.tile("C"), /Call not heard\s+All your lines are in use/);
  await says(desk.notices, /Call not heard: C\./);
  await desk.button("Mute C").click();
  await desk.button("Settings").click();
  await desk.page.getByLabel("Volume of tones").fill("0");

  const first = await talking("c", "carol", 600, { urgency: "emergency" });
  await says(desk.incidents, /EMERGENCY\s+carol · C/);
  assert.equal(await desk.page.getByRole("dialog").count(), 0, "no dialog covers it");
  await desk.hears(600);
  assert.doesNotMatch(await desk.notices.innerText(), /Call not heard/);
  await talking("d", "dave", 0, { urgency: "imminent_peril" });
  await controller.alert(gateway, { from: "erin", group: "a", latitude: -33.9, longitude: 18.4 });
  await says(desk.incidents, /carol.*IMMINENT PERIL\s+dave · D.*ALERT\s+erin · A.*33\.\d+° S, 18\.\d+° E/s);
  await says(desk.activity, /An emergency took the line/);

  await first.bye();
  await says(desk.incidents.first(), /Call ended, not cancelled/);
  await desk.button("Acknowledge").nth(1).click();
  await desk.button("Acknowledge").nth(2).click();
  // With every timer of the page stopped, the alarm for the one that is left must still come round.
  await desk.page.evaluate(() => {
    for (let id = setTimeout(() => {}); id > 0; id--) clearTimeout(id);
  });
  await sleep(2100);
  await desk.beeps(TONES.alarm);
  assert.match(await desk.page.title(), /EMERGENCY/);
  await desk.page.keyboard.press("Shift+A");
  await desk.hearsNo(TONES.alarm, 1700);
  assert.equal(await desk.incidents.count(), 3);
  await desk.button("Clear").first().click();
  await says(desk.incidents, /^IMMINENT PERIL/);
});

test("a double click acknowledges one emergency, and not the one that takes its place", async (t) => {
  const { controller, gateway, desk } = await start(t);
  for (const from of ["carol", "dave"]) await controller.alert(gateway, { from, group: "fire" });
  await controller.alert(gateway, { from: "carol", group: "fire", active: false });
  await says(desk.incidents, /carol.*Ended.*dave/s);
  await desk.button("Acknowledge").first().dblclick();
  await says(desk.incidents, /^EMERGENCY ALERT\s+dave/);
  assert.doesNotMatch(await desk.incidents.innerText(), /Acknowledged/);
});

test("calls that have ended leave no audio node or call behind", async (t) => {
  const { desk, talking } = await start(t);
  const { page } = desk;
  await page.evaluate(() => {
    globalThis.made = [];
    const { connect } = AudioNode.prototype;
    AudioNode.prototype.connect = function (target) {
      if (!(target instanceof DynamicsCompressorNode)) made.push(new WeakRef(target));
      return connect.call(this, target);
    };
  });
  const session = await page.context().newCDPSession(page);
  const alive = async () => {
    await session.send("HeapProfiler.collectGarbage");
    return page.evaluate(() => made.flatMap((node) => node.deref()?.constructor.name ?? []));
  };
  for (let n = 0; n < 10; n++) {
    const leg = await talking("fire", `unit-${n}`, 600);
    await says(desk.tile("Fire"), new RegExp(`Receiving[\\s\\S]*unit-${n}`));
    await leg.bye();
  }
  const perCall = (await page.evaluate(() => made.length)) / 10;
  assert.ok(perCall >= 4, `${perCall} nodes for each call`);
  // A line remembers its latest call.
  let left;
  await until("the nodes to be collected", async () => {
    left = await alive();
    return left.length <= 2 * perCall;
  }).catch(() => assert.fail(`these are left: ${left}`));
});

test("a cut link never looks live, and the call is back after it and after a reload", async (t) => {
  const forwarder = startForwarder(t);
  const { controller, desk, talking } = await start(t, { forwarder });
  const leg = await talking("fire", "alice", 600);
  await desk.hears(600);
  await desk.button("Settings").click();
  await desk.page.getByLabel("Volume of tones").fill("0");
  await desk.button("Close").click();

  forwarder.cut();
  await says(desk.link, /No link/);
  await desk.beeps(TONES.linkDown);
  await says(desk.notices, /You hear no calls/);
  assert.doesNotMatch(await desk.tile("Fire").innerText(), /Receiving|Idle|alice/);
  await desk.page.keyboard.press("Space");
  await says(desk.talkStatus, /There is no link/);
  forwarder.restore();
  (await controller.leg(1)).hum(2000);
  await desk.hears(2000);
  await says(desk.link, /Live/);

  await desk.page.reload();
  const third = await controller.leg(2);
  third.hum(2500);
  await desk.hears(2500);
  assert.equal(third.session, leg.session);
});

test("unselected groups can play on another device, and the microphone can be tested", async (t) => {
  const { controller, desk, talking } = await start(t, {}, { deviceMicrophone: true });
  await desk.page.evaluate(() => {
    const { setSinkId } = HTMLMediaElement.prototype;
    HTMLMediaElement.prototype.setSinkId = function (id) {
      probe.record(id, this.srcObject);
      return setSinkId.call(this, id);
    };
  });
  await talking("fire", "alice", 600);
  await talking("police", "carol", 2000);
  await desk.button("Settings").click();
  await desk.page.getByLabel("Volume of unselected groups").fill("100");
  await desk.hears(2000);
  const [device] = await desk.page.getByLabel("Unselected groups play on").selectOption({ index: 1 });
  await desk.hears(2000, device);
  await desk.hearsNo(2000);
  await desk.hears(600);
  assert.ok((await desk.strength(600, 200, device)) < 0.05);

  await desk.button("Test microphone").click();
  await says(desk.page.getByRole("dialog"), /This is how you sound/);

  await desk.page.evaluate(
    (key) => {
      localStorage[key] = JSON.stringify({ version: 1, selectedOutput: "unplugged" });
    },
    `mcptt-console/settings/${uri("bob")}`,
  );
  await desk.page.reload();
  await says(desk.notices, /loudspeaker or headset is missing/);
  for (const leg of [await controller.leg(2), await controller.leg(3)]) leg.hum(900);
  await desk.hears(900);
});

test("with no keys, a protected private call is refused before it rings, and an emergency is not said to have ended", async (t) => {
  const groups = { fire: { name: "Fire", protect: true } };
  const { controller, gateway, desk } = await start(t, { groups });
  const keyed = { keyMessage: [1, 26, 0, 255], headers: { "Answer-Mode": "Manual" } };
  await assert.rejects(controller.invite(gateway, keyed), { status: 488 });
  await says(desk.notices, /You missed a call from alice\. .*no keys for you/);
  await assert.rejects(controller.invite(gateway, { group: "fire", urgency: "emergency" }), { status: 488 });
  await says(desk.incidents, /You are not in the call\. .*key for the group/);
});
