import assert from "node:assert/strict";
import { after, test } from "node:test";
import { assertAccessible, openConsole, says } from "./console-driver.js";
import { launchBrowser, startController, startForwarder, startGateway } from "./harness/index.js";

const browser = await launchBrowser({ after });

const SCREENS = [
  [390, 844],
  [844, 390],
  [768, 1024],
  [1440, 900],
];

/** Runs in the page. A button is in view if a click on its middle would reach it. */
function survey() {
  const describe = (element) => {
    const { x, y, width, height } = element.getBoundingClientRect();
    const isInView = element.contains(document.elementFromPoint(x + width / 2, y + height / 2));
    return { box: [x, y, width, height].map(Math.round), isInView };
  };
  const all = (selector) => [...document.querySelectorAll(selector)].map(describe);
  return {
    talk: all(".talk-bar .talk, .tile:nth-child(-n + 4) .talk"),
    acknowledge: all('.acknowledge[aria-disabled="false"]'),
    answer: all(".accept:not([hidden])"),
    names: all(".incident-who"),
    overflows: document.documentElement.scrollWidth > innerWidth || document.documentElement.scrollHeight > innerHeight,
  };
}

test("nothing that appears moves or covers a talk button, and Acknowledge is in view, on any screen", async (t) => {
  const [controller, forwarder] = [await startController(t), startForwarder(t)];
  const groups = Object.fromEntries(["Fire", "Police", "Medical"].map((name) => [name.toLowerCase(), { name }]));
  groups.yard = { name: "Yard", type: "chat" };
  const users = { bob: { name: "Bob Montgomery-Smythe", rights: { preempt: true } } };
  const gateway = await startGateway(t, { controller, forwarder, groups, users });
  const desk = await openConsole(t, browser, gateway.link("bob"));
  const { page } = desk;
  const before = new Map();
  const check = async (scene, { alarms = true, rings = false } = {}) => {
    for (const [width, height] of SCREENS) {
      await page.setViewportSize({ width, height });
      const { talk, acknowledge, answer, names, overflows } = await page.evaluate(survey);
      const where = `${scene}, ${width} by ${height}`;
      if (!before.has(width)) before.set(width, talk);
      // An upright phone has no room to spare, so there the tiles after the first may be hidden.
      const promised = (buttons) => buttons.map((button, n) => (width <= 620 && n > 1 ? button.box : button));
      assert.deepEqual(promised(talk), promised(before.get(width)), where);
      assert.ok(talk[0].isInView && !overflows, where);
      assert.equal(acknowledge.filter(({ isInView }) => isInView).length > 0, alarms, `Acknowledge: ${where}`);
      assert.equal(answer.filter(({ isInView }) => isInView).length > 0, rings, `Answer: ${where}`);
      for (const { box } of names) assert.ok(box[2] > 200, `a name has ${box[2]} px: ${where}`);
    }
  };
  await check("at rest", { alarms: false });

  await controller.alert(gateway, { from: "patrol-4", group: "police", latitude: 48.1, longitude: 11.5 });
  await says(desk.incidents, /patrol-4/);
  await check("one emergency");

  for (let n = 1; n <= 8; n++) await controller.alert(gateway, { from: `unit-${n}`, group: "fire" });
  await controller.invite(gateway, { group: "police", urgency: "emergency" });
  controller.invite(gateway, { headers: { "Answer-Mode": "Manual" } }).catch(() => {});
  controller.onInvite = () => 503;
  await page.keyboard.press("Shift+A");
  await desk.button("Join Medical").click();
  await says(desk.notices, /Calling Medical failed/);
  await says(desk.privateCalls, /Incoming call/);
  await page.keyboard.down("Space");
  await says(desk.talkStatus, /Denied/);
  await check("many emergencies, a notice, a ringing call and a refusal", { rings: true });
  await page.keyboard.up("Space");
  await page.setViewportSize({ width: 390, height: 844 });
  await assertAccessible(page);

  await desk.incidents.last().evaluate((row) => row.scrollIntoView());
  forwarder.cut();
  await says(desk.link, /No link/);
  await check("no link, and the list scrolled");
});
