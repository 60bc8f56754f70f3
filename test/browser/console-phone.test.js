import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, test } from "node:test";
import { Floor } from "../../web/sdk/wire/floor.js";
import { drive, says } from "./console-driver.js";
import { gatewayBinary } from "./harness/gateway.js";
import { launchBrowser, openPage, startController, startGateway, until } from "./harness/index.js";

const browser = await launchBrowser({ after });

const PHONES = [
  [360, 640],
  [640, 360],
  [390, 844],
  [844, 390],
];
const FINGER = 44;

/** Runs in the page, and lists what would hinder a finger. */
function hindrances([finger, screenWidth]) {
  const scope = document.querySelector("dialog[open]") ?? document.body;
  const shown = (selector) => [...scope.querySelectorAll(selector)].filter((element) => element.checkVisibility());
  const name = (element) => element.ariaLabel || element.textContent || element.className;
  const found = [];
  for (const control of shown("button, select, input:not([type=checkbox]), .check")) {
    const { width, height, left, right } = control.getBoundingClientRect();
    if (Math.min(width, height) < finger - 0.5) found.push(`too small: ${name(control)}`);
    if (left < 0 || right > screenWidth + 0.5) found.push(`off the side: ${name(control)}`);
  }
  for (const box of [document.documentElement, scope, ...shown(".groups, .talk-bar, .talk, .notices, .calls, .log")]) {
    if (box.scrollWidth > box.clientWidth) found.push(`too wide: ${box.className || box.tagName}`);
  }
  if (innerWidth > screenWidth) found.push("zoomed out");
  if (scope.getBoundingClientRect().bottom > innerHeight + 0.5) found.push("too tall");
  return found;
}

/** Runs in the page. Both the top and the bottom of the element would take a touch. */
function isInReach(element) {
  const { x, width, top, bottom } = element.getBoundingClientRect();
  return [top + 3, bottom - 3].every((y) => element.contains(document.elementFromPoint(x + width / 2, y)));
}

test("on a phone", async (t) => {
  const password = "correct horse";
  const hash = execFileSync(gatewayBinary(), ["hash-password"], { input: password, encoding: "utf8" }).trim();
  const controller = await startController(t);
  const groups = { fire: { name: "Fire" }, police: { name: "Metropolitan Police North Sector 2" }, yard: {}, port: {} };
  const users = { bob: { name: "Bob Montgomery-Smythe", password_hash: hash, rights: { preempt: true } }, alice: {} };
  const gateway = await startGateway(t, { controller, groups, users });
  const desk = drive(await openPage(t, browser, gateway.url, { hasTouch: true, isMobile: true }));
  const { page, button } = desk;
  const talk = page.locator(".talk-main");
  const onEveryPhone = async (scene, ...inReach) => {
    for (const [width, height] of PHONES) {
      await page.setViewportSize({ width, height });
      await page.waitForFunction((wanted) => document.documentElement.clientWidth === wanted, width);
      const where = `${scene}, ${width} by ${height}`;
      assert.deepEqual(await page.evaluate(hindrances, [FINGER, width]), [], where);
      for (const locator of inReach) assert.ok(await locator.evaluate(isInReach), `${locator}: ${where}`);
    }
    await page.setViewportSize({ width: 360, height: 640 });
  };

  await t.test("every screen and dialog fits, with targets for a finger", async () => {
    await page.getByLabel("User name").fill("bob");
    await page.getByLabel("Password").fill(password);
    await onEveryPhone("signing in");
    await button("Sign in").tap();
    await says(desk.link, /Live/);
    await onEveryPhone("at rest", talk, button("Fire"), button("Directory"));
    for (const name of ["Directory", "Settings", "More for Fire", "Change password", "Sign out"]) {
      await button(name).tap();
      if (name === "Directory") await button("Call alice").waitFor();
      await page.locator("dialog[open]").evaluate((dialog) => dialog.scrollTo(0, dialog.scrollHeight));
      await onEveryPhone(name, button("Close"));
      await button("Close").tap();
    }
  });

  await t.test(
    "a finger holds the floor while it rests or slides, and gives it up when lifted or cancelled",
    async () => {
      const leg = await controller.invite(gateway, { group: "fire" });
      await says(desk.tile("Fire"), /In call/);
      const cdp = await page.context().newCDPSession(page);
      const touch = (type, ...touchPoints) => cdp.send("Input.dispatchTouchEvent", { type, touchPoints });
      for (const [held, end] of [
        [talk, "touchEnd"],
        [button("Talk to Fire"), "touchCancel"],
      ]) {
        const from = leg.floorMessages.length;
        const box = await held.boundingBox();
        const [x, y] = [box.x + box.width / 2, box.y + box.height / 2];
        await touch("touchStart", { x, y });
        await says(desk.talkStatus, /Speak now/);
        // What a phone sends after a long touch.
        const menu = (element) => element.dispatchEvent(new Event("contextmenu", { bubbles: true, cancelable: true }));
        assert.equal(await held.evaluate(menu), false, "no menu opens");
        for (const rise of [20, 80, 160]) await touch("touchMove", { x, y: y - rise });
        const samples = leg.heard.length;
        await until("more speech", () => leg.heard.length > samples + 2400);
        assert.ok(!leg.floorMessages.slice(from).some(({ type }) => type === Floor.release));
        assert.deepEqual(await held.boundingBox(), box, "nothing has scrolled");
        assert.equal(await page.evaluate(() => String(getSelection())), "");
        await touch(end);
        await leg.floorMessage("release", from);
        await says(desk.tile("Fire"), /In call/);
      }
    },
  );

  await t.test("the groups come first and have most of the screen, until the log is opened", async () => {
    const groupsBox = () => page.locator(".groups").boundingBox();
    const { y, height } = await groupsBox();
    assert.ok(y < 60 && height > 400, `${height} px from ${y}`);
    assert.ok(await desk.activity.getByRole("listitem").first().evaluate(isInReach));
    await button("All activity").tap();
    await until("the log to open", async () => (await groupsBox()).height < 300);
    await onEveryPhone("the log", talk);
    await button("All activity").tap();
    await until("the log to fold", async () => (await groupsBox()).height === height);
  });

  await t.test("an emergency comes out from behind a dialog, and is acknowledged beside a ringing call", async () => {
    await button("Settings").tap();
    await controller.alert(gateway, { from: "patrol-4", group: "police", latitude: 48.1, longitude: 11.5 });
    controller.invite(gateway, { headers: { "Answer-Mode": "Manual" } }).catch(() => {});
    await says(desk.incidents, /patrol-4/);
    await says(desk.privateCalls, /Incoming call/);
    await onEveryPhone("an emergency", talk, button("Acknowledge"), page.locator(".incident-who"), button("Answer"));
    await button("Acknowledge").tap();
    await says(desk.incidents, /Acknowledged by you/);
    await button("Clear").tap();
    await until("the list to be empty", async () => (await desk.incidents.count()) === 0);
  });
});
