import puppeteer from "puppeteer-core";
import { executable } from "./browser.js";
import { PATIENCE_MS } from "./wait.js";

/** The pitch of Firefox's fake microphone. */
export const MICROPHONE_HERTZ = 600;

const PREFERENCES = {
  // Without a sound card, no AudioContext would start.
  "media.cubeb.force_mock_context": true,
  "media.navigator.streams.fake": true,
  "media.navigator.audio.fake_frequency": MICROPHONE_HERTZ,
  "media.navigator.permission.disabled": true,
  // Puppeteer turns most background traffic off. These stop the rest, which needs a name to be looked up.
  "network.dns.disabled": true,
  "network.captive-portal-service.enabled": false,
  "network.connectivity-service.enabled": false,
  "network.proxy.type": 0,
  "dom.push.connection.enabled": false,
  "dom.ipc.processPrelaunch.enabled": false,
};

/**
 * Starts a stock Firefox, which Playwright cannot drive, and returns its Puppeteer page. `page.errors` collects uncaught
 * errors. Call it in a network namespace.
 */
export async function launchFirefox(t) {
  const browser = await puppeteer.launch({
    browser: "firefox",
    executablePath: executable("FIREFOX", ["firefox-esr", "firefox"]),
    extraPrefsFirefox: PREFERENCES,
    acceptInsecureCerts: true,
    timeout: 6 * PATIENCE_MS,
  });
  t.after(() => browser.close());
  const [page] = await browser.pages();
  page.setDefaultTimeout(3 * PATIENCE_MS);
  page.errors = [];
  page.on("pageerror", (error) => page.errors.push(error.stack ?? error.message));
  return page;
}
