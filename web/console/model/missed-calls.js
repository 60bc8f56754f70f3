/** @import { Slot } from "./board.js" */

/** The gateway repeats itself about every 30 s while the call lasts, and does not say when it is over. */
const LASTS_MS = 40_000;

/** The groups whose call the gateway could not give this console. */
export class MissedCalls {
  /** @type {Map<string, {cause: string, at: number}>} */
  groups = new Map();

  /**
   * @param {string} group
   * @param {string} cause
   * @returns {boolean} It is not a repeat.
   */
  note(group, cause) {
    const isNew = !this.groups.has(group);
    this.groups.set(group, { cause, at: Date.now() });
    return isNew;
  }

  /**
   * Forgets the calls that the console has entered, and those that seem to be over.
   * @param {Slot[]} slots
   */
  prune(slots) {
    for (const [group, { at }] of this.groups) {
      const isHeard = slots.some(({ id, call }) => id === group && call?.state === "connected");
      if (isHeard || Date.now() - at >= LASTS_MS) this.groups.delete(group);
    }
  }
}
