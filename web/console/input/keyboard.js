/** @import { Desk } from "../model/desk.js" */

/** Keys that neither type nor operate a control, and so can talk from anywhere. */
const SILENT_KEY = /^(F\d+|Control.*|Pause|ScrollLock|Insert|Media.*)$/;

/**
 * The talk key and the shortcuts.
 * @param {Desk} desk
 * @param {(event: KeyboardEvent) => (() => void) | undefined} shortcutFor
 */
export function listenToKeyboard(desk, shortcutFor) {
  const { transmitter, settings } = desk;
  const holder = Symbol("the talk key");
  /** @type {string | undefined} */
  let held;

  const release = () => {
    held = undefined;
    transmitter.release(holder);
  };

  /** @param {KeyboardEvent} event */
  const onTalkKey = (event) => {
    if (event.code !== held && isBusy(event) && !SILENT_KEY.test(event.code)) return;
    event.preventDefault();
    event.stopPropagation();
    if (event.repeat || event.metaKey) return;
    held = event.code;
    transmitter.press(holder, desk.board.talkTargets);
  };

  /** @param {KeyboardEvent} event */
  const onDown = (event) => {
    // macOS reports no key-up while Command is down.
    if (event.key === "Meta") return transmitter.release(transmitter.holder);
    if (event.target instanceof HTMLElement && event.target.dataset.capturesKeys === "true") return;
    if (event.code === settings.values.talkKey) return onTalkKey(event);
    if (!settings.values.shortcuts || isBusy(event) || event.ctrlKey || event.altKey || event.metaKey) return;
    const shortcut = event.repeat ? undefined : shortcutFor(event);
    if (!shortcut) return;
    event.preventDefault();
    shortcut();
    desk.changed();
  };

  /**
   * Wherever the focus has gone, and whatever else is held.
   * @param {KeyboardEvent} event
   */
  const onUp = (event) => {
    if (event.code !== held) return;
    event.preventDefault();
    release();
  };

  addEventListener("keydown", onDown, { capture: true });
  addEventListener("keyup", onUp, { capture: true });
  // A menu swallows the key-up without taking the focus from the window.
  for (const name of ["blur", "contextmenu", "visibilitychange"]) addEventListener(name, release);
}

/**
 * Whether the key belongs to a text field or a dialog.
 * @param {KeyboardEvent} event
 */
function isBusy({ target }) {
  return target instanceof Element && target.closest("dialog[open], input:not([type=range]), select") !== null;
}
