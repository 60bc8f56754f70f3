import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, test } from "node:test";
import { assertAccessible, drive, openConsole, says } from "./console-driver.js";
import { gatewayBinary } from "./harness/gateway.js";
import { launchBrowser, openPage, startController, startForwarder, startGateway, until } from "./harness/index.js";
import { freePort } from "./harness/ports.js";
import { startProvider } from "./harness/provider.js";

const browser = await launchBrowser({ after });
const groups = { fire: { name: "Fire" }, police: { name: "Police" } };

test("two tabs are two dispatchers, each with their own remembered settings", async (t) => {
  const password = "correct horse";
  const hash = execFileSync(gatewayBinary(), ["hash-password"], { input: password, encoding: "utf8" }).trim();
  const users = { bob: { name: "Bob", login: "bob", password_hash: hash }, carol: { name: "Carol" } };
  const edit = (_, { console }) => Object.assign(console, { path_prefix: "/ptt" });
  const gateway = await startGateway(t, { groups, users, edit });
  const url = `${gateway.url}ptt/`;
  const bob = drive(await openPage(t, browser, `${url}#token=stale`));
  const { page } = bob;
  const signIn = async (secret) => {
    await page.getByLabel("User name").fill("bob");
    await page.getByLabel("Password").fill(secret);
    await page.keyboard.press("Enter");
  };
  await says(page.getByRole("alert"), /expired or was withdrawn/);
  await signIn("wrong horse");
  await says(page.getByRole("alert"), /The name or the password is wrong/);
  await assertAccessible(page);
  await signIn(password);
  await says(bob.link, /Live/);

  await bob.button("Police").click();
  await bob.button("Mute Police").click();
  await page.getByLabel("Volume of Fire").fill("35");
  await bob.button("More for Police").click();
  await bob.button("Move earlier").click();
  await page.keyboard.press("Escape");
  await bob.button("Settings").click();
  await page.getByLabel("Theme").selectOption("Dark");

  const carol = drive(await page.context().newPage());
  await carol.page.goto(`${url}#token=${gateway.token("carol")}`);
  await says(carol.page.getByRole("banner"), /Live[\s\S]*Carol/);
  assert.equal(carol.page.url(), url);
  assert.equal(await carol.page.getByLabel("Volume of Fire").inputValue(), "100");

  await page.reload();
  await says(page.getByRole("banner"), /Live[\s\S]*Bob/);
  await says(page.getByRole("article"), /Police.*Muted.*Fire/s);
  assert.equal(await page.getByLabel("Volume of Fire").inputValue(), "35");
  assert.equal(await bob.button("Police").getAttribute("aria-pressed"), "true");
  assert.equal(await page.evaluate(() => getComputedStyle(document.body).colorScheme), "dark");

  const token = await page.evaluate(() => JSON.parse(sessionStorage["mcptt-console/session"]).token);
  await bob.button("Sign out").click();
  await assertAccessible(page);
  await bob.button("Sign out now").click();
  await page.getByLabel("Password").waitFor();
  const profile = await fetch(`${url}api/v1/profile`, { headers: { Authorization: `Bearer ${token}` } });
  assert.equal(profile.status, 401);
  assert.match(await carol.link.innerText(), /Live/);
});

test("OpenID Connect leads to the provider and back into the console, or to the reason why not", async (t) => {
  const [issuer, http] = [await startProvider(t), await freePort()];
  const url = `http://127.0.0.1:${http}/ptt/`;
  const oidc = { issuer, client_id: "gateway" };
  const edit = (_, { console }) => Object.assign(console, { path_prefix: "/ptt", public_url: url, oidc });
  await startGateway(t, { groups, users: { bob: { name: "Bob" } }, ports: { http }, edit });
  const { page, button } = drive(await openPage(t, browser, url));
  const signInAs = async (account) => {
    await button("Sign in with your organisation").click();
    await page.getByLabel("Account").fill(account);
    await page.keyboard.press("Enter");
  };
  await signInAs("stranger");
  await page.getByText("Sign-in failed: the user is not configured").waitFor();
  await signInAs("bob");
  await page.getByRole("banner").waitFor();
  await says(page.getByRole("banner"), /Live[\s\S]*Bob/);
  assert.deepEqual([page.url(), await page.context().cookies()], [url, []]);
});

test("markup in names stays text, and axe-core finds nothing in either theme", async (t) => {
  const markup = "<img src=x onerror=alert(1)>";
  const controller = await startController(t);
  const users = { bob: { rights: { preempt: true } }, alice: { name: `<b>Alice</b>${markup}` } };
  const gateway = await startGateway(t, { controller, users, groups: { ...groups, odd: { name: markup } } });
  const desk = await openConsole(t, browser, gateway.link("bob"));
  const { page } = desk;
  (await controller.invite(gateway, { group: "odd" })).taken("alice", { functionalAlias: "<i>chief</i>" });
  await controller.invite(gateway, { group: "police", urgency: "emergency" });
  await controller.invite(gateway, { group: "fire", urgency: "imminent_peril" });
  await controller.invite(gateway, { floor: false });
  await says(desk.tile(markup), /<i>chief<\/i> \(<b>Alice<\/b><img/);
  await says(desk.privateCalls, /<b>Alice<\/b>.*your microphone is muted/s);
  await desk.button("Acknowledge").first().click();
  await page.keyboard.down("Space");
  await says(desk.talkStatus, /Speak now/);
  await assertAccessible(page);
  await page.keyboard.up("Space");

  for (const opener of ["Settings", "Directory", `More for ${markup}`]) {
    await desk.button(opener).press("Enter");
    await page.getByRole("dialog").waitFor();
    await assertAccessible(page);
    assert.equal(await page.locator("img, b, i").count(), 0);
    await page.keyboard.press("Escape");
  }

  await desk.button("Fire").press("ArrowRight");
  await page.keyboard.press("Enter");
  await says(page.locator(".talk-whom"), /^to Police$/);
});

test("it says what a browser holds back, and listens without a microphone", async (t) => {
  const flags = ["--host-resolver-rules=MAP console.test 127.0.0.1"];
  const strict = await launchBrowser(t, { autoplay: false, microphone: false, flags });
  const [controller, http] = [await startController(t), await freePort()];
  const plain = `http://console.test:${http}/`;
  const edit = (_, { console }) => Object.assign(console, { public_url: plain });
  const gateway = await startGateway(t, { controller, groups, users: { bob: {}, carol: {} }, ports: { http }, edit });

  await t.test("sound until a click, and the microphone", async (t) => {
    const desk = drive(await openPage(t, strict, gateway.link("bob"), { deviceMicrophone: true }));
    // Playwright's own look at a page counts as a gesture.
    const session = await desk.page.context().newCDPSession(desk.page);
    const text = async () => (await session.send("Runtime.evaluate", { expression: "document.body.innerText" })).result;
    await until("the notice", async () => /Live.*Sound is off/s.test((await text()).value));
    (await controller.invite(gateway, { group: "fire" })).hum(600);
    await desk.button("Turn sound on").click();
    await desk.hears(600);
    await says(desk.notices, /^You can listen, but not talk\. The microphone is blocked/);
    await desk.page.keyboard.press("Space");
    await says(desk.talkStatus, /There is no microphone/);
    assert.deepEqual(controller.legs[0].floorMessages, []);
  });

  await t.test("the microphone on plain HTTP", async (t) => {
    const desk = drive(await openPage(t, strict, `${plain}#token=${gateway.token("carol")}`));
    await says(desk.link, /Live/);
    await says(desk.notices, /no microphone and no replay on plain HTTP/);
    await desk.button("Fire").click();
    (await controller.invite(gateway, { user: "carol", group: "fire" })).hum(900);
    await desk.hears(900);
  });
});

test("a Firefox that cannot connect on loopback is told what to set", async (t) => {
  // A network that passes no UDP looks the same to the page.
  const gateway = await startGateway(t, { forwarder: startForwarder(t, { loss: 1 }) });
  const desk = drive(await openPage(t, browser, gateway.link("bob"), { userAgent: "Mozilla/5.0 Firefox/153.0" }));
  await says(desk.notices, /media\.peerconnection\.ice\.loopback/);
  assert.doesNotMatch(await desk.link.innerText(), /Live/);
});
