/**
 * @import { Call, TalkOptions } from "../../sdk/index.js"
 * @import { Transmitter } from "../model/transmitter.js"
 */

/**
 * Makes a button talk for as long as a pointer, a finger or Enter holds it.
 * @param {HTMLButtonElement} button
 * @param {Transmitter} transmitter
 * @param {() => (Call | string)[]} targets
 * @param {TalkOptions} [options]
 */
export function holdToTalk(button, transmitter, targets, options) {
  /**
   * The end is watched for on the window, because the button may be gone or have lost the focus by then.
   * @param {string[]} endings
   * @param {(event: any) => boolean} isOurs
   */
  const hold = (endings, isOurs) => {
    const watching = new AbortController();
    const { signal } = watching;
    const release = () => {
      watching.abort();
      transmitter.release(button);
    };
    for (const name of endings)
      addEventListener(name, (event) => isOurs(event) && release(), { signal, capture: true });
    for (const name of ["blur", "visibilitychange", "contextmenu"]) addEventListener(name, release, { signal });
    transmitter.press(button, targets(), options);
  };

  button.addEventListener("pointerdown", ({ button: which, pointerId }) => {
    if (which !== 0) return;
    button.setPointerCapture(pointerId);
    // With a second mouse button down, the release of the first comes as a move.
    const isUp = (/** @type {PointerEvent} */ event) => event.type !== "pointermove" || (event.buttons & 1) === 0;
    hold(["pointerup", "pointercancel", "pointermove"], (event) => event.pointerId === pointerId && isUp(event));
  });
  button.addEventListener("keydown", (down) => {
    if (down.key !== "Enter" && down.key !== " ") return;
    down.preventDefault();
    if (!down.repeat) hold(["keyup"], (up) => up.code === down.code);
  });
  // A long touch would open a menu.
  button.addEventListener("contextmenu", (event) => {
    event.preventDefault();
    event.stopPropagation();
  });
}
