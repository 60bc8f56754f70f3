// A pedal or a headset button that the browser sees as a game controller.

/** @import { GamepadBinding } from "../model/settings.js" */

/** The Gamepad API has no button events. */
const POLL_MS = 16;

const gamepads = () => (navigator.getGamepads?.() ?? []).filter((pad) => pad !== null);

/**
 * @param {GamepadBinding} binding
 * @param {(state: {present: boolean, down: boolean}) => void} report
 * @param {AbortSignal} signal
 */
export function watchGamepad({ id, button }, report, signal) {
  const poll = () => {
    const pads = gamepads().filter((pad) => pad.id === id);
    // A hidden page is told nothing new, and would see the button down for ever.
    report({ present: pads.length > 0, down: !document.hidden && pads.some((pad) => pad.buttons[button]?.pressed) });
  };
  const timer = setInterval(poll, POLL_MS);
  document.addEventListener("visibilitychange", poll, { signal });
  signal.addEventListener("abort", () => clearInterval(timer));
}

/**
 * Resolves with the first button that is pressed and let go, so that a switch which is always on is never taken.
 * @param {AbortSignal} signal
 * @returns {Promise<GamepadBinding | undefined>}
 */
export async function learnGamepad(signal) {
  const seenDown = new Set();
  while (!signal.aborted) {
    for (const { id, index, buttons } of gamepads()) {
      for (const [button, { pressed }] of buttons.entries()) {
        if (pressed) seenDown.add(`${index} ${button}`);
        else if (seenDown.has(`${index} ${button}`)) return { type: "gamepad", id, button };
      }
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  return undefined;
}
