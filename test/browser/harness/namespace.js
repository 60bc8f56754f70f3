import { execFileSync, spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { gatewayBinary } from "./gateway.js";
import { until } from "./wait.js";

/** Runs a test file again in namespaces of its own, and exits with its status. It returns only in that second run. */
export function enterNamespaces(url) {
  if (process.env.MCPTT_TEST_NETNS) return;
  const env = { ...process.env, MCPTT_TEST_NETNS: "1", MCPTT_GATEWAY: gatewayBinary() };
  env.PATH += ":/usr/sbin:/sbin";
  const namespaces = ["--map-root-user", "--net", "--pid", "--kill-child", "--mount-proc"];
  const command = [...namespaces, process.execPath, fileURLToPath(url)];
  const { status, error } = spawnSync("unshare", command, { env, stdio: "inherit" });
  if (error) throw error;
  process.exit(status ?? 1);
}

/**
 * Browsers want an interface other than loopback, with a default route. This one leads nowhere. `commands` are further
 * ones for ip(8).
 *
 * Chromium aborts its requests when an address or a link changes. So the links have no IPv6 address, which would
 * appear a second or two later, and they are up when this resolves.
 */
export async function addUplink(address, commands = []) {
  execFileSync("ip", ["-batch", "-"], {
    input: `link set lo up
      link add uplink type veth peer nowhere
      link set uplink addrgenmode none
      link set nowhere addrgenmode none
      link set uplink up
      link set nowhere up
      address add ${address}/24 dev uplink
      route add default dev uplink
      ${commands.join("\n")}\n`,
  });
  const links = () => execFileSync("ip", ["-oneline", "link"], { encoding: "utf8" });
  await until("the links", () => links().match(/state UP/g)?.length === 2);
}
