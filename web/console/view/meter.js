import { h } from "./dom.js";

const STEPS = 24;
const FRAME_MS = 66;
/** How many steps the bar may fall in one frame. */
const DECAY = 3;

/** @type {Set<() => void>} One timer draws all the meters that have a signal. */
const running = new Set();

setInterval(() => {
  if (!document.hidden) for (const draw of running) draw();
}, FRAME_MS);

/** A level meter. It is decoration for a screen reader, which is told who talks. */
export function meter() {
  const bar = h("span");
  const element = h("span", { class: "meter", "aria-hidden": true }, bar);
  /** @type {(() => number) | undefined} */
  let source;
  let shown = 0;

  const draw = () => {
    const isRunning = source && element.isConnected;
    const steps = isRunning ? Math.max(Math.round((source?.() ?? 0) * STEPS), shown - DECAY) : 0;
    if (!isRunning) running.delete(draw);
    if (steps !== shown) bar.style.transform = `scaleX(${steps / STEPS})`;
    shown = steps;
  };

  return {
    element,
    /** @param {(() => number) | undefined} level From 0 to 1. */
    follow(level) {
      source = level;
      if (level) running.add(draw);
    },
  };
}
