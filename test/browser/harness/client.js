import { openPage } from "./browser.js";
import { level } from "./tones.js";
import { until } from "./wait.js";

/**
 * Opens an empty page on the gateway's origin and connects an SDK client with a Speaker and a microphone. The page gets
 * `sdk`, `client`, `calls` (every call so far), `links` (every state of the link), and `press(targets, options)`, which
 * sets `talk` and collects its events in `talk.log`. `configure` runs in the page and returns further client options.
 */
export async function openClient(t, browser, gateway, user, options) {
  const page = await openPage(t, browser, `${gateway.url}api/v1/info`);
  await connectClient(page, gateway, user, options);
  return page;
}

/** Does the same in a page that is already open. */
export async function connectClient(page, gateway, user, { configure = () => ({}), microphone = true } = {}) {
  const options = await page.evaluateHandle(configure);
  await page.evaluate(startClient, { url: gateway.url, token: gateway.token(user), microphone, options });
}

/** Waits until a function gives something truthy in the page. */
export function inPage(page, check, argument) {
  return until(`${check} in the page`, () => page.evaluate(check, argument));
}

/** Waits until the page plays a tone. */
export function hears(page, hertz) {
  return until(`a tone of ${hertz} Hz`, async () => level(await page.evaluate(() => probe.heard(200)), hertz) > 0.5);
}

async function startClient({ url, token, microphone, options }) {
  const sdk = await import(`${url}sdk/index.js`);
  const client = new sdk.Client({ gateways: [url], token, ...options });
  const [calls, links] = [[], []];
  const press = (targets, talkOptions) => {
    const talk = Object.assign(client.talk(targets, talkOptions), { log: [] });
    for (const name of ["granted", "queued", "denied", "revoked", "ended"]) talk.on(name, () => talk.log.push(name));
    globalThis.talk = talk;
    return talk;
  };
  Object.assign(globalThis, { sdk, client, calls, links, press, speaker: new sdk.Speaker(client) });
  client.on("call", (call) => calls.push(call));
  client.on("link", ({ state }) => state === links.at(-1) || links.push(state));
  if (microphone) await client.microphone.open();
  const timeout = new Promise((_, reject) =>
    setTimeout(() => reject(client.link.error ?? new Error("no link")), 30_000),
  );
  await Promise.race([client.connect(), timeout]);
}
