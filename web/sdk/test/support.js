import { readdirSync, readFileSync } from "node:fs";

const TESTDATA = new URL("../../../testdata/", import.meta.url);

export const readJson = (path) => JSON.parse(readFileSync(new URL(path, TESTDATA), "utf8"));
export const listJson = (folder) => readdirSync(new URL(folder, TESTDATA)).filter((name) => name.endsWith(".json"));

/** Lets promises and microtasks run, under mocked timers too. */
export const settle = () => new Promise((resolve) => setImmediate(resolve));

/** A small seeded generator. `SEED` picks another sequence. */
export function randomSource(seed = Number(process.env.SEED ?? 1)) {
  let state = seed;
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  return {
    below,
    pick: (choices) => choices[below(choices.length)],
    octets: (length) => Uint8Array.from({ length }, () => below(256)),
  };
}
