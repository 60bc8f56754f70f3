import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

const SDK = fileURLToPath(new URL("..", import.meta.url));
const TSC = join(SDK, "../../node_modules/.bin/tsc");

// Each line that is marked must fail to compile, which it would not if the types were missing or loose.
const APPLICATION = `
import { type Call, Client, McpttError, type SavedCall, Speaker } from "@mcptt-bridge/sdk";

const client = new Client({ gateways: ["https://ptt.example.org"], token: "t" });
new Speaker(client, { route: (call: Call, speech) => speech.gain.setValueAtTime(call.line, 0) });
client.on("call", (call) => call.on("talker", (talker) => talker?.alias?.length));
export const saved: SavedCall[] = client.savedCalls;
export const position: Promise<number | undefined> = client.talk("g").once("queued").then((t) => t.position);
// @ts-expect-error
client.on("no such event", () => {});
// @ts-expect-error
client.on("link", (link) => link.state === "up");
// @ts-expect-error
client.calls[0].update({});
// @ts-expect-error
new McpttError("no such code", "");
`;

test("npm pack gives a package that loads, and whose declarations check an application", (t) => {
  const project = mkdtempSync(join(tmpdir(), "mcptt-sdk-"));
  t.after(() => rmSync(project, { recursive: true }));
  const run = (command, args, cwd = project) => execFileSync(command, args, { cwd, encoding: "utf8" }).trim();
  const tarball = run("npm", ["pack", "--silent", "--offline", "--pack-destination", project], SDK);
  const installed = join(project, "node_modules/@mcptt-bridge/sdk");
  mkdirSync(installed, { recursive: true });
  run("tar", ["-xzf", tarball, "--strip-components=1", "-C", installed]);

  const exported = run("node", ["-e", 'import("@mcptt-bridge/sdk").then((sdk) => console.log(...Object.keys(sdk)))']);
  const functions = "changePassword getInfo getInvitation getProfile redeemInvitation signIn signInWithOidc signOut";
  assert.equal(exported, `Client McpttError Speaker ${functions} takeInvitationFromUrl takeTokenFromUrl`);

  writeFileSync(join(project, "application.mts"), APPLICATION);
  const flags = ["--strict", "--noEmit", "--module", "nodenext", "--target", "es2022", "application.mts"];
  const { status, stdout } = spawnSync(TSC, flags, { cwd: project, encoding: "utf8" });
  assert.deepEqual({ status, stdout }, { status: 0, stdout: "" });
});
