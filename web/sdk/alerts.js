import { after } from "./timers.js";

/** @import { Alert } from "./client.js" */

/** A gateway repeats its alerts at once, but one that has restarted must first affiliate and be told them again. */
const REPEAT_WINDOW_MS = 5000;

/**
 * The emergency alerts that stand, kept over the loss of a link.
 * @internal
 */
export class Alerts {
  /** @type {Alert[]} */
  active = [];
  /** @type {Set<Alert> | undefined} While a new link may repeat alerts: those that it has not repeated yet. */
  #doubted;
  #cancelWindow = () => {};
  #announce;

  /** @param {(alert: Alert) => void} announce */
  constructor(announce) {
    this.#announce = announce;
  }

  linkUp() {
    this.#doubted = new Set(this.active);
    this.#cancelWindow = after(REPEAT_WINDOW_MS, () => {
      const lapsed = this.active.filter((alert) => this.#doubted?.has(alert));
      this.#doubted = undefined;
      for (const alert of lapsed) this.note({ ...alert, active: false, lapsed: true });
    });
  }

  linkDown() {
    this.#cancelWindow();
  }

  /** @param {Alert} alert */
  note(alert) {
    const known = this.active.find(({ user, group }) => user === alert.user && group === alert.group);
    // Only a new link repeats. Later, the same alert means that its user has pressed the button again.
    if (known && this.#doubted && JSON.stringify(known) === JSON.stringify(alert)) {
      this.#doubted.delete(known);
      return;
    }
    this.active = this.active.filter((other) => other !== known).concat(alert.active ? [alert] : []);
    this.#announce(alert);
  }
}
