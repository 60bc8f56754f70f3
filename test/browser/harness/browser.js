import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { chromium } from "playwright-core";
import { PATIENCE_MS } from "./wait.js";

/** The last list wins over Playwright's own, so it repeats the features that would call on the outside world. */
const DISABLED_FEATURES = [
  "WebRtcHideLocalIpsWithMdns",
  "AimEnabled",
  "HttpsUpgrades",
  "MediaRouter",
  "NetworkTimeServiceQuerying",
  "OptimizationHints",
  "PreconnectToSearch",
];

const FLAGS = [
  "--allow-loopback-in-peer-connection",
  `--disable-features=${DISABLED_FEATURES}`,
  "--disable-gpu",
  "--use-fake-device-for-media-stream",
];

/** An environment variable names the browser; otherwise it is looked up in PATH. */
export function executable(variable, names) {
  const candidates = names.flatMap((name) => process.env.PATH.split(delimiter).map((folder) => join(folder, name)));
  const found = process.env[variable] ?? candidates.find(existsSync);
  if (!found) throw new Error(`${names[0]} is not in PATH: install it, or name it in ${variable}`);
  return found;
}

/**
 * Starts headless Chromium. For one that serves a whole file, pass node:test's own `{ after }` as `t`.
 * With `autoplay: false` it stays silent until a gesture, and with `microphone: false` it refuses the microphone.
 */
export async function launchBrowser(t, { autoplay = true, microphone = true, flags = [] } = {}) {
  const browser = await chromium.launch({
    executablePath: executable("CHROMIUM", ["chromium", "chromium-browser", "google-chrome"]),
    args: [
      ...FLAGS,
      `--autoplay-policy=${autoplay ? "no-user-gesture-required" : "document-user-activation-required"}`,
      `--use-fake-ui-for-media-stream${microphone ? "" : "=deny"}`,
      ...flags,
    ],
  });
  t.after(() => browser.close());
  return browser;
}

/**
 * Opens a page in a context of its own, with probe.js in it. `page.errors` collects uncaught errors and breaches of
 * the Content Security Policy, and any that are left there fail the test.
 *
 * The page's microphone says what `probe.say` or `probe.hum` tells it to; with `deviceMicrophone` it is Chromium's fake
 * device instead. Other options are those of Playwright's `newContext`.
 */
export async function openPage(t, browser, url, { deviceMicrophone = false, ...options } = {}) {
  const context = await browser.newContext(options);
  context.setDefaultTimeout(PATIENCE_MS);
  await context.addInitScript({ path: fileURLToPath(new URL("probe.js", import.meta.url)) });
  if (!deviceMicrophone) await context.addInitScript("probe.replaceMicrophone()");
  const page = await context.newPage();
  page.errors = [];
  page.on("pageerror", (error) => page.errors.push(error.stack ?? error.message));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && page.errors.push(message.text()));
  t.after(() => context.close());
  // A hook that throws stops the later ones, so the verdict goes behind all that clean up.
  t.after(() =>
    t.after(() => {
      if (page.errors.length > 0) throw new Error(`the page reported:\n${page.errors.join("\n")}`);
    }),
  );
  await page.goto(url);
  return page;
}
