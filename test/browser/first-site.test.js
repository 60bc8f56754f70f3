// From an empty folder to two browsers that talk over HTTPS, by the README's commands. The file runs itself again in
// the browsers' network namespace, and makes another for the gateway.

import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFileSync, readlinkSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { drive, says } from "./console-driver.js";
import { gatewayBinary, ROOT, temporaryDirectory } from "./harness/gateway.js";
import { launchBrowser, openPage, until } from "./harness/index.js";

if (!process.env.MCPTT_TEST_NETNS) {
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin`, MCPTT_TEST_NETNS: "1", MCPTT_GATEWAY: gatewayBinary() };
  if (process.env.CHROMIUM) env.CHROMIUM = process.env.CHROMIUM;
  const namespaces = ["--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"];
  const command = [...namespaces, process.execPath, fileURLToPath(import.meta.url)];
  const { status, error } = spawnSync("unshare", command, { env, stdio: "inherit" });
  if (error) throw error;
  process.exit(status ?? 1);
}

const [NAME, SERVER, DESK] = ["dispatch.lan", "192.0.2.10", "192.0.2.20"];

/** Makes the server's network, joined to this one by a link. Returns the words that run a program there. */
async function connectServer(t) {
  const holder = spawn("unshare", ["--net", "sleep", "infinity"], { stdio: "ignore" });
  t.after(() => holder.kill());
  const namespace = `/proc/${holder.pid}/ns/net`;
  await until("the namespace", () => readlinkSync(namespace) !== readlinkSync("/proc/self/ns/net"));
  const onServer = ["nsenter", `--net=${namespace}`];
  // Chromium wants a default route, and aborts its requests when an IPv6 address appears a moment later.
  const raise = (address) => `link set lo up
    link set lan addrgenmode none
    address add ${address}/24 dev lan
    link set lan up
    route add default dev lan\n`;
  execFileSync("ip", ["link", "add", "name", "lan", "type", "veth", "peer", "name", "lan", "netns", `${holder.pid}`]);
  execFileSync("ip", ["-batch", "-"], { input: raise(DESK) });
  execFileSync(onServer[0], [onServer[1], "ip", "-batch", "-"], { input: raise(SERVER) });
  await until("the link", () => execFileSync("ip", ["link", "show", "lan"]).includes("state UP"));

  const hosts = join(temporaryDirectory(t), "hosts");
  writeFileSync(hosts, `127.0.0.1 localhost\n${SERVER} ${NAME}\n`);
  execFileSync("mount", ["-n", "--bind", hosts, "/etc/hosts"]);
  return onServer;
}

/** Types the README's commands, of which the last goes on running. Returns what they have printed so far. */
async function followReadme(t, onServer) {
  const section = readFileSync(join(ROOT, "README.md"), "utf8").split("\n## Run it\n")[1].split("\n## ")[0];
  const commands = [...section.matchAll(/```sh\n(.*?)\n```/gs)].flatMap((block) => block[1].split("\n"));
  assert.ok(commands.length <= 3, `${commands.length} commands`);
  const [cwd, bin] = [temporaryDirectory(t), temporaryDirectory(t)];
  symlinkSync(gatewayBinary(), join(bin, "mcptt-gateway"));
  let output = "";
  for (const command of commands) {
    const words = [...onServer, "sh", "-c", `exec ${command.replace("NAME", NAME)}`];
    const child = spawn(words[0], words.slice(1), { cwd, env: { PATH: `${bin}:${process.env.PATH}` } });
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
      });
    }
    if (command === commands.at(-1)) t.after(() => child.kill("SIGKILL"));
    else assert.equal((await once(child, "close"))[0], 0, output);
  }
  await until("run's link", () => /Nobody has signed in.*#invitation=\w+\n/s.test(output)).catch((error) =>
    assert.fail(`${error.message}:\n${output}`),
  );
  return output;
}

/** Goes past the browser's warning to the page that `run` named, and does what it says. */
async function installRoot(t, printed) {
  const browser = await launchBrowser(t);
  const page = await browser.newPage();
  await assert.rejects(page.goto(printed.match(/https:\S+\/certificate$/m)[0]), /ERR_CERT_AUTHORITY_INVALID/);
  await page.locator("#details-button").click();
  await page.locator("#proceed-link").click();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "Download root.crt" }).click(),
  ]);
  const file = join(process.env.HOME, download.suggestedFilename());
  await download.saveAs(file);
  assert.ok(printed.includes(new X509Certificate(readFileSync(file)).fingerprint256));
  execFileSync("sh", ["-ec", await page.locator("pre").innerText()], { cwd: process.env.HOME });
  await browser.close();
}

async function acceptInvitation(t, link) {
  const desk = drive(await openPage(t, await launchBrowser(t), link));
  await desk.page.getByLabel("New password", { exact: true }).fill("correct horse battery");
  await desk.button("Set password and sign in").click();
  await says(desk.link, /Live/);
  await says(desk.page.locator(".talk-microphone"), /^Microphone/);
  return desk;
}

async function talk(talker, listener, hertz) {
  await talker.hum(hertz);
  await talker.hold("Talk to dispatch");
  await listener.hears(hertz);
  await talker.page.mouse.up();
  await says(listener.tile("dispatch"), /In call/);
}

test("the README's commands lead to two browsers that hear each other", async (t) => {
  process.env.HOME = temporaryDirectory(t);
  const printed = await followReadme(t, await connectServer(t));
  await installRoot(t, printed);
  const links = printed.match(/https:\S+#invitation=\w+/g);
  assert.equal(links.length, 2, printed);
  const bob = await acceptInvitation(t, links[0]);
  const dispatcher = await acceptInvitation(t, links[1]);
  await talk(dispatcher, bob, 500);
  await talk(bob, dispatcher, 2500);
});
