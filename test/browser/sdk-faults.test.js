import assert from "node:assert/strict";
import { after, test } from "node:test";
import { Floor } from "../../web/sdk/wire/floor.js";
import {
  connectClient,
  hears,
  inPage,
  launchBrowser,
  openClient,
  startController,
  startForwarder,
  startGateway,
  until,
  uri,
} from "./harness/index.js";
import { freePort } from "./harness/ports.js";

const browser = await launchBrowser({ after });

/** Puts the page in a group call in which it holds the floor. */
async function talking(controller, gateway, page) {
  const leg = await controller.invite(gateway, { group: "fire" });
  await inPage(page, () => client.calls[0]?.state === "connected");
  await page.evaluate(() =>
    press(client.calls[0])
      .once("granted")
      .then(() => probe.hum(500)),
  );
  return leg;
}

const floorIsFree = (leg) => leg.ended || leg.floorMessages.at(-1).type === Floor.release;

test("the floor is free within 3 s of a talking tab's death", async (t) => {
  const controller = await startController(t);
  const gateway = await startGateway(t, { controller });
  const page = await openClient(t, browser, gateway, "bob");
  const leg = await talking(controller, gateway, page);
  const session = await page.context().newCDPSession(page);
  session.send("Page.crash").catch(() => {});
  await page.waitForEvent("crash");
  await until("the floor to be free", () => floorIsFree(leg), 3000);
});

test("a cut link shows as lost, frees the floor, and the call is rejoined when it is back", async (t) => {
  const [controller, forwarder] = [await startController(t), startForwarder(t)];
  const gateway = await startGateway(t, { controller, forwarder });
  const page = await openClient(t, browser, gateway, "bob");
  const leg = await talking(controller, gateway, page);

  forwarder.cut();
  await until("the floor to be free", () => floorIsFree(leg));
  await inPage(page, () => client.link.state === "reconnecting");
  const down = await page.evaluate(() => [client.calls.length, calls[0].end.reason, talk.active]);
  assert.deepEqual(down, [0, "link_lost", false]);

  forwarder.restore();
  const rejoined = await controller.leg(1);
  assert.equal(rejoined.invite.target, leg.session);
  assert.doesNotMatch(rejoined.invite.body, /mc_implicit_request/);
  rejoined.hum(800);
  await hears(page, 800);
  assert.deepEqual(
    [rejoined.heard.length, await page.evaluate(() => links)],
    [0, ["connecting", "live", "reconnecting", "live"]],
  );
});

test("two clients are back in their group call within 3 s of the kill of either plugin", async (t) => {
  const gateway = await startGateway(t, { users: { bob: {}, carol: {} } });
  const pages = await Promise.all(["bob", "carol"].map((user) => openClient(t, browser, gateway, user)));
  const [bob, carol] = pages;
  const inNewCall = (page) => inPage(page, () => client.calls.some((call) => call.state === "connected" && !call.old));
  await bob.evaluate((group) => client.callGroup(group).then(() => {}), uri("fire"));
  await Promise.all(pages.map(inNewCall));

  for (const [plugin, hertz] of [
    ["participating", 500],
    ["controlling", 900],
  ]) {
    for (const page of pages) await page.evaluate(() => calls.map((call) => (call.old = true)));
    const start = Date.now();
    gateway.signalPlugin(plugin);
    await Promise.all(pages.map(inNewCall));
    const took = Date.now() - start;
    t.diagnostic(`${plugin}: back after ${took} ms`);
    assert.ok(took < 3000, `${plugin}: back after ${took} ms`);
    await bob.evaluate((tone) => probe.hum(tone), hertz);
    await bob.evaluate(() => void press(client.calls[0]));
    await hears(carol, hertz);
    await bob.evaluate(() => talk.release());
  }
});

test("a client moves on when its gateway drains, and is heard again within 5 s when the next one dies", async (t) => {
  const controller = await startController(t);
  const forwarder = startForwarder(t);
  const ports = [await freePort(), await freePort(), await freePort()];
  const urls = ports.map((port, n) => `http://${n === 1 ? forwarder.address : "127.0.0.1"}:${port}/`);
  const nodes = await Promise.all(
    ports.map((http, n) =>
      startGateway(t, {
        controller,
        ports: { http },
        forwarder: n === 1 ? forwarder : undefined,
        edit(_, participating) {
          participating.console.gateways = urls.filter((url) => url !== urls[n]);
          participating.console.origins = [new URL(urls[0]).origin];
        },
      }),
    ),
  );
  const page = await openClient(t, browser, nodes[0], "bob");
  const first = await controller.invite(nodes[0], { group: "fire" });
  await inPage(page, () => client.calls[0]?.state === "connected");

  nodes[0].signal("SIGTERM");
  (await controller.leg(1)).hum(500);
  await hears(page, 500);
  assert.equal(await page.evaluate(() => client.link.gateway), urls[1]);
  await nodes[0].exited;

  // The cut hides the closing of its connections, as when a machine loses power.
  const start = Date.now();
  forwarder.cut();
  nodes[1].signal("SIGKILL");
  const third = await controller.leg(2);
  third.hum(900);
  await hears(page, 900);
  const took = Date.now() - start;
  t.diagnostic(`heard again after ${took} ms`);
  assert.ok(took < 5000, `heard again after ${took} ms`);
  assert.deepEqual([third.session, await page.evaluate(() => client.link.gateway)], [first.session, urls[2]]);
});

test("a client that begins to talk while it is moving to another gateway stays until the key is up", async (t) => {
  const controller = await startController(t);
  const http = await freePort();
  const origin = `http://127.0.0.1:${http}`;
  const consoleKeys = (keys) => (_, participating) => Object.assign(participating.console, keys);
  const second = await startGateway(t, { controller, edit: consoleKeys({ origins: [origin] }) });
  const first = await startGateway(t, { controller, ports: { http }, edit: consoleKeys({ gateways: [second.url] }) });
  const page = await openClient(t, browser, first, "bob");
  await controller.invite(first, { group: "fire" });
  await inPage(page, () => client.calls[0]?.state === "connected");
  await page.evaluate(() => {
    const { send } = WebSocket.prototype;
    WebSocket.prototype.send = function (hello) {
      WebSocket.prototype.send = send;
      globalThis.socket = this;
      press(client.calls[0]);
      this.send(hello);
    };
  });

  first.signal("SIGTERM");
  await inPage(page, () => globalThis.socket?.readyState > WebSocket.OPEN || globalThis.talk?.active === false);
  assert.deepEqual(await page.evaluate(() => [talk.active, client.link.gateway]), [true, first.url]);
  await page.evaluate(() => talk.release());
  await inPage(page, (url) => client.link.gateway === url, second.url);
});

test("an alert that was cancelled during an outage no longer stands after it", async (t) => {
  const [controller, forwarder] = [await startController(t), startForwarder(t)];
  const gateway = await startGateway(t, { controller, forwarder });
  const page = await openClient(t, browser, gateway, "bob");
  for (const from of ["carol", "dave"]) await controller.alert(gateway, { from, group: "fire" });
  await inPage(page, () => client.alerts.length === 2);
  forwarder.cut();
  await controller.alert(gateway, { from: "carol", group: "fire", active: false });
  await inPage(page, () => client.link.state === "reconnecting");
  await page.evaluate(
    () => void client.on("alert", (alert) => alert.active || Object.assign(globalThis, { gone: alert })),
  );
  forwarder.restore();
  await inPage(page, () => globalThis.gone);
  const seen = await page.evaluate(() => [gone.user, gone.lapsed, client.alerts.map(({ user }) => user)]);
  assert.deepEqual(seen, [uri("carol"), true, [uri("dave")]]);
});

test("a reloaded page with 40 lines rejoins the calls that it saved, and calls no group whose call is over", async (t) => {
  const controller = await startController(t);
  const groups = Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`g${n}`, {}]));
  const gateway = await startGateway(t, { controller, groups });
  const configure = () => {
    addEventListener("pagehide", () => sessionStorage.setItem("calls", JSON.stringify(client.savedCalls)));
    return { rejoin: JSON.parse(sessionStorage.getItem("calls")) };
  };
  const page = await openClient(t, browser, gateway, "bob", { configure });
  const [over, running] = [
    await controller.invite(gateway, { group: "g0" }),
    await controller.invite(gateway, { group: "g1" }),
  ];
  await inPage(page, () => client.savedCalls.length === 2);
  controller.sessions.delete(over.session);

  await page.reload();
  await connectClient(page, gateway, "bob", { configure });
  await inPage(page, () => client.savedCalls.length === 1 && client.calls[0]?.state === "connected");
  assert.deepEqual(await page.evaluate(() => [client.streams.length, client.calls[0].session]), [40, running.session]);
  assert.equal(controller.legs.length, 3);
});

// VectorCore answers 481 to every request in a dialog that it began.
test("an emergency is raised anew when the server has lost the call", async (t) => {
  const controller = await startController(t);
  const gateway = await startGateway(t, { controller });
  const page = await openClient(t, browser, gateway, "bob");
  const upgradeInLostCall = async (details) => {
    const leg = await controller.invite(gateway, details);
    await inPage(page, (session) => calls.at(-1)?.session === session && calls.at(-1).connect, leg.session);
    leg.forgotten = true;
    return page.evaluate(() =>
      calls
        .at(-1)
        .upgrade("emergency")
        .then(
          () => calls.at(-1).leave(),
          ({ status }) => status,
        ),
    );
  };
  for (const details of [{ group: "fire" }, {}]) {
    assert.equal(await upgradeInLostCall(details), undefined);
    const { invite, group } = controller.legs.at(-1);
    assert.match(invite.body, /<emergency-ind[^>]*><mcpttBoolean>true/);
    assert.equal(group, details.group);
  }
  assert.equal(controller.legs.length, 4, "no ordinary rejoin comes beside it");

  controller.onInvite = ({ body }) => (body.includes("emergency-ind") ? 403 : undefined);
  assert.equal(await upgradeInLostCall({ group: "fire" }), 403);
  await inPage(page, () => client.calls[0]?.state === "connected" && client.calls[0].urgency === "normal");
});
