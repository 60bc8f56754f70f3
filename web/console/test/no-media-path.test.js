import assert from "node:assert/strict";
import { test } from "node:test";
import { McpttError } from "../../sdk/errors.js";
import { noMediaPath } from "../../sdk/link/no-media-path.js";
import { explain } from "../model/words.js";

const offering = (/** @type {string} */ host) => `a=mid:0\r\na=candidate:1 1 udp 2130706431 ${host} 8443 typ host\r\n`;

test("a console that WebRTC cannot reach says where it tried, and what to change", () => {
  const words = (/** @type {string} */ host) =>
    explain(new McpttError("unreachable", noMediaPath("https://ptt.example.org/", offering(host))));
  assert.match(words("127.0.0.1"), /^The gateway answers, but .* 127\.0\.0\.1 \(udp port 8443\).* console\.webrtc\.$/);
  assert.match(words("10.0.0.1"), /10\.0\.0\.1 .*firewall.*console\.advertise/);
});
