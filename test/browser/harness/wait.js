import { setTimeout as sleep } from "node:timers/promises";

export { sleep };

/** Generous, because a loaded machine must not fail a test. */
export const PATIENCE_MS = 20_000;

/** Polls until `check` gives something truthy, and returns that. */
export async function until(what, check, ms = PATIENCE_MS) {
  const deadline = Date.now() + ms;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`waited ${ms} ms in vain for ${what}`);
    await sleep(25);
  }
}
