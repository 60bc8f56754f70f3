import { execFileSync, spawn } from "node:child_process";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { freePorts, LOOPBACK } from "./ports.js";
import { until } from "./wait.js";

export const ROOT = fileURLToPath(new URL("../../../", import.meta.url));
export const PARTICIPATING_URI = "sip:part@pf.example.org";
export const CONTROLLING_URI = "sip:ctrl@cf.example.org";

/** The MCPTT ID of a user or group that a test names in short. */
export const uri = (name) => `sip:${name}@example.org`;

/** Builds a Go program of this repository into bin/, and returns its path. */
export function build(directory, name) {
  const path = join(ROOT, "bin", name);
  execFileSync("go", ["build", "-o", path, directory], { cwd: ROOT, stdio: "inherit" });
  return path;
}

const named = process.env.MCPTT_GATEWAY ?? process.env.GATEWAY;
let binary = named && resolve(named);

export function gatewayBinary() {
  binary ??= build("./cmd/mcptt-gateway", "mcptt-gateway");
  return binary;
}

export function temporaryDirectory(t) {
  const directory = mkdtempSync(join(tmpdir(), "mcptt-browser-"));
  t.after(() => rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  return directory;
}

/** Every gateway of this process accepts the same tokens. */
const tokenKey = randomBytes(32).toString("hex");
const secret = randomBytes(16).toString("hex");
const tokenOf = (name) => `${name}-${secret}`;

/**
 * Runs the built gateway and waits until it is ready.
 *
 * - `groups`, `users`: by short name, each with further keys of its entry. Every user is in every group.
 * - `controller`: anything with the SIP `port` of a controlling function. Without it the built-in one runs.
 * - `forwarder`: consoles reach the gateway through it.
 * - `ports`: any of `sip`, `admin`, `http` and `webrtc` that must be known beforehand.
 * - `edit(config, participating, controlling)`: changes the configuration before it is written.
 */
export async function startGateway(t, options = {}) {
  const { groups = { fire: {} }, users = { bob: {} }, controller, forwarder, edit } = options;
  const ports = { ...(await freePorts("sip", "admin", "http", "webrtc")), ...options.ports };
  const directory = temporaryDirectory(t);
  const participating = participatingConfig(ports, groups, users, controller?.port ?? ports.sip);
  participating.state_dir = join(directory, "state");
  if (forwarder) {
    participating.console.advertise = [forwarder.address];
    await forwarder.forward(ports.http, ports.webrtc);
  }
  const controlling = controller ? undefined : controllingConfig(ports, participating);
  const config = {
    version: 1,
    sip: { listen: [`udp://${LOOPBACK}:${ports.sip}`] },
    admin: { listen: `${LOOPBACK}:${ports.admin}` },
    plugins: [{ name: "participating", config: participating }],
  };
  if (controlling) config.plugins.push({ name: "controlling", config: controlling });
  edit?.(config, participating, controlling);
  const file = join(directory, "gateway.yaml");
  writeFileSync(file, JSON.stringify(config, null, 2));

  const gateway = await run(t, ["run", "--config", file], ports, directory);
  const url = `http://${forwarder?.address ?? LOOPBACK}:${ports.http}/`;
  return Object.assign(gateway, { url, token: tokenOf, link: (name) => `${url}#token=${tokenOf(name)}` });
}

/** Runs `mcptt-gateway demo` on free ports. `links` are the sign-in links that it printed, in order. */
export async function startDemo(t, flags = []) {
  const ports = await freePorts("sip", "admin", "http", "webrtc");
  const portFlags = Object.entries(ports).map(([name, port]) => `--${name}-port=${port}`);
  const demo = await run(t, ["demo", ...portFlags, ...flags], ports, temporaryDirectory(t));
  const printed = () => demo.output().match(/http:\S+#token=\S+/g) ?? [];
  await until("the demo's links", () => printed().length >= 2);
  return Object.assign(demo, { url: `http://${LOOPBACK}:${ports.http}/`, links: printed() });
}

function participatingConfig(ports, groups, users, upstreamPort) {
  return {
    uri: PARTICIPATING_URI,
    upstream: { uri: CONTROLLING_URI, next_hop: [`udp://${LOOPBACK}:${upstreamPort}`] },
    console: { listen: `${LOOPBACK}:${ports.http}`, webrtc: `${LOOPBACK}:${ports.webrtc}`, token_key: tokenKey },
    groups: Object.entries(groups).map(([name, keys]) => ({ id: uri(name), ...keys })),
    users: Object.entries(users).map(([name, keys]) => ({
      id: uri(name),
      groups: Object.keys(groups).map(uri),
      tokens: [createHash("sha256").update(tokenOf(name)).digest("hex")],
      ...keys,
    })),
  };
}

function controllingConfig(ports, { groups, users }) {
  return {
    uri: CONTROLLING_URI,
    participating: [{ uri: PARTICIPATING_URI, next_hop: [`udp://${LOOPBACK}:${ports.sip}`] }],
    groups: groups.map(({ id, type }) => ({
      id,
      type,
      members: users.filter((user) => user.groups.includes(id)).map((user) => user.id),
    })),
  };
}

async function run(t, args, ports, directory) {
  const child = spawn(gatewayBinary(), args, {
    cwd: directory,
    env: { ...process.env, STATE_DIRECTORY: directory },
    stdio: ["ignore", "pipe", "pipe"],
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.on("data", (chunk) => {
      output += chunk;
      if (process.env.GATEWAY_LOG) process.stderr.write(chunk);
    });
  }
  const exited = once(child, "exit");
  const admin = (path) => fetch(`http://${LOOPBACK}:${ports.admin}/${path}`);
  const gateway = {
    ports,
    exited,
    output: () => output,
    metrics: async () => (await admin("metrics")).text(),
    signal: (name) => child.kill(name),
    /** Sends a signal to one of this gateway's own children. */
    signalPlugin: (name, signal = "SIGKILL") => process.kill(pluginId(child.pid, name), signal),
  };
  t.after(async () => {
    child.kill("SIGKILL");
    await exited;
  });
  await until("the gateway to be ready", async () => {
    if (child.exitCode !== null) throw new Error(`the gateway exited with ${child.exitCode}:\n${output}`);
    return (await admin("readyz").catch(() => undefined))?.ok;
  });
  return gateway;
}

function pluginId(parent, name) {
  const children = execFileSync("ps", ["-o", "pid=,args=", "--ppid", String(parent)], { encoding: "utf8" });
  const row = children.split("\n").find((line) => line.trim().split(/\s+/).slice(2).includes(name));
  if (!row) throw new Error(`the gateway has no ${name} plugin among:\n${children}`);
  return Number.parseInt(row, 10);
}
