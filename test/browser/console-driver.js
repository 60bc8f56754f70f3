// Works the console as a dispatcher does: by what the screen says.

import assert from "node:assert/strict";
import axe from "axe-core";
import { level, openPage, until } from "./harness/index.js";

/** The first frequency of each of the console's tones. */
export const TONES = { granted: 1400, queued: 750, denied: 330, revoked: 440, ring: 830, alarm: 1800, linkDown: 390 };

/** Waits until an element's visible text matches. */
export async function says(locator, pattern) {
  let text;
  const matches = async () => {
    text = (await locator.allInnerTexts()).join("\n");
    return pattern.test(text);
  };
  await until(String(pattern), matches).catch((error) => {
    throw new Error(`${error.message}; the screen says ${JSON.stringify(text)}`);
  });
}

/** Runs axe-core in both themes. */
export async function assertAccessible(page) {
  await page.evaluate(axe.source);
  for (const colorScheme of ["dark", "light"]) {
    await page.emulateMedia({ colorScheme });
    const { violations } = await page.evaluate(() => axe.run({ resultTypes: ["violations"] }));
    const findings = violations.flatMap(({ id, nodes }) => nodes.map(({ target }) => `${colorScheme} ${id} ${target}`));
    assert.deepEqual(findings, []);
  }
}

/** Looks for a tone that may be as short as 40 ms. */
export function hasBeep(samples, hertz) {
  const slices = Array.from({ length: samples.length / 160 }, (_, n) => samples.slice(n * 160, n * 160 + 320));
  return slices.some((slice) => level(slice, hertz) > 0.3);
}

export function drive(page) {
  const heard = (ms, name) => page.evaluate((args) => probe.heard(...args), [ms, name]);
  const strength = async (hertz, ms = 200, name = "output") => level(await heard(ms, name), hertz);
  return {
    page,
    heard,
    strength,
    link: page.locator(".link"),
    notices: page.locator(".notices"),
    talkStatus: page.locator(".talk-status"),
    incidents: page.getByRole("region", { name: "Emergencies" }).getByRole("listitem"),
    privateCalls: page.getByRole("region", { name: "Private calls" }),
    activity: page.getByRole("region", { name: "Activity" }),
    tile: (name) => page.getByRole("region", { name: "Groups" }).getByRole("article", { name, exact: true }),
    button: (name) => page.getByRole("button", { name, exact: true }),
    hum: (hertz) => page.evaluate((tone) => probe.hum(tone), hertz),
    hears: (hertz, name) => until(`${hertz} Hz`, async () => (await strength(hertz, 200, name)) > 0.5),
    hearsNo: (hertz, ms) => until(`no ${hertz} Hz`, async () => (await strength(hertz, ms)) < 0.02),

    beeps: (hertz) => until(`a beep of ${hertz} Hz`, async () => hasBeep(await heard(2000), hertz)),

    async hold(name) {
      await page.getByRole("button", { name, exact: true }).hover();
      await page.mouse.down();
    },
  };
}

/** Opens a sign-in link, and waits until the console is live and has its microphone. */
export async function openConsole(t, browser, link, options) {
  const desk = drive(await openPage(t, browser, link, options));
  await says(desk.link, /Live/);
  await says(desk.page.locator(".talk-microphone"), /^Microphone/);
  return desk;
}
