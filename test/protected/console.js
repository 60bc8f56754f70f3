// Works the console in Chromium for the Go test beside it. Each line of input is a JSON array of an action and its
// arguments. Each is answered with a JSON string: empty, or what went wrong.

import { createInterface } from "node:readline";
import { openConsole, says } from "../browser/console-driver.js";
import { launchBrowser } from "../browser/harness/index.js";

const cleanUps = [];
const scope = { after: (cleanUp) => cleanUps.push(cleanUp) };
const browser = await launchBrowser(scope);
let desk;

const actions = {
  async open(link) {
    desk = await openConsole(scope, browser, link);
  },
  /** The place is one that the driver names, or else a group's tile. */
  says: (place, pattern) => says(desk[place] ?? desk.tile(place), new RegExp(pattern, "s")),
  click: (name) => desk.button(name).click(),
  choose: (label, value) => desk.page.getByLabel(label).selectOption(value),
  hold: (name) => desk.hold(name),
  release: () => desk.page.mouse.up(),
  hum: (hertz) => desk.hum(hertz),
  hears: (hertz) => desk.hears(hertz),
};

try {
  for await (const line of createInterface({ input: process.stdin })) {
    const [action, ...values] = JSON.parse(line);
    const problem = await actions[action](...values).then(
      () => desk.page.errors.join("\n"),
      async (error) => `${error.message}\nThe page says:\n${await desk?.page.locator("body").innerText()}`,
    );
    console.log(JSON.stringify(problem));
  }
} finally {
  for (const cleanUp of cleanUps) await cleanUp();
}
