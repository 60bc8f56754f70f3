// One user's preferences, in the stored format that docs/console-settings.md describes.

/**
 * @typedef {{type: "gamepad", id: string, button: number}} GamepadBinding
 * @typedef {{type: "hid", name: string, vendor: number, product: number, report: number, byte: number, mask: number,
 *   pressed: number}} HidBinding
 * @typedef {{volume: number, muted: boolean}} GroupSound
 *
 * @typedef {object} Values
 * @property {"system" | "dark" | "light"} theme
 * @property {"roomy" | "compact"} tiles
 * @property {string[]} order
 * @property {string[]} selected
 * @property {Record<string, Partial<GroupSound> | undefined>} groups
 * @property {number} lowered
 * @property {number} tones
 * @property {string} talkKey
 * @property {boolean} shortcuts
 * @property {GamepadBinding | HidBinding | null} pedal
 * @property {string} microphone
 * @property {string} selectedOutput
 * @property {string} otherOutput
 * @property {string[]} clearedAlerts
 */

const VERSION = 1;

/** @typedef {(value: any) => boolean} Check */

/** @type {Check} */
const isText = (value) => typeof value === "string";
/** @type {Check} */
const isTexts = (value) => Array.isArray(value) && value.every(isText);
/** @type {Check} */
const isObject = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
/** @type {Check} */
const isFraction = (value) => typeof value === "number" && value >= 0 && value <= 1;
/** @type {Check} */
const isIndex = (value) => Number.isInteger(value) && value >= 0;
/** @type {Check} */
const isPedal = (value) =>
  value?.type === "gamepad"
    ? isText(value.id) && isIndex(value.button)
    : value?.type === "hid" &&
      isText(value.name) &&
      ["vendor", "product", "report", "byte", "mask", "pressed"].every((name) => isIndex(value[name]));

/** @type {{[Name in keyof Values]: [fallback: Values[Name], isValid: Check]}} */
const MEMBERS = {
  theme: ["system", (value) => ["system", "dark", "light"].includes(value)],
  tiles: ["roomy", (value) => ["roomy", "compact"].includes(value)],
  order: [[], isTexts],
  selected: [[], isTexts],
  groups: [{}, isObject],
  lowered: [0.5, isFraction],
  tones: [0.7, isFraction],
  talkKey: ["Space", (value) => isText(value) && value !== ""],
  shortcuts: [true, (value) => typeof value === "boolean"],
  pedal: [null, isPedal],
  microphone: ["", isText],
  selectedOutput: ["", isText],
  otherOutput: ["", isText],
  clearedAlerts: [[], isTexts],
};

export class Settings {
  /** @type {Readonly<Values>} */
  values;
  /** @type {"newer" | "unavailable" | undefined} Why changes are not being stored. */
  problem;
  #key;
  #storage;

  /**
   * @param {string} user
   * @param {() => Pick<Storage, "getItem" | "setItem">} storage A function, because even naming the storage may throw.
   */
  constructor(user, storage) {
    this.#key = `mcptt-console/settings/${user}`;
    this.#storage = storage;
    const stored = this.#read();
    const members = Object.entries(MEMBERS).map(([name, [fallback, isValid]]) => [
      name,
      isValid(stored[name]) ? stored[name] : fallback,
    ]);
    this.values = Object.fromEntries(members);
  }

  /** @param {Partial<Values>} changes */
  set(changes) {
    this.values = { ...this.values, ...changes };
    this.#write(() => changes);
  }

  /**
   * @param {string} group
   * @returns {GroupSound}
   */
  sound(group) {
    const { volume, muted } = this.values.groups[group] ?? {};
    return { volume: isFraction(volume) ? Number(volume) : 1, muted: muted === true };
  }

  /**
   * @param {string} group
   * @param {Partial<GroupSound>} changes
   */
  setSound(group, changes) {
    /** @param {any} groups */
    const merged = (groups) => ({
      groups: {
        ...(isObject(groups) && groups),
        [group]: { ...(isObject(groups?.[group]) && groups[group]), ...changes },
      },
    });
    this.values = { ...this.values, ...merged(this.values.groups) };
    this.#write((stored) => merged(stored.groups));
  }

  /** @returns {Record<string, any>} */
  #read() {
    try {
      const stored = JSON.parse(this.#storage().getItem(this.#key) ?? "{}");
      this.problem = stored?.version > VERSION ? "newer" : undefined;
      return isObject(stored) ? stored : {};
    } catch (error) {
      this.problem = error instanceof SyntaxError ? undefined : "unavailable";
      return {};
    }
  }

  /**
   * Changes what is stored now, so that another tab's changes and members unknown here survive.
   * @param {(stored: Record<string, any>) => object} changesTo
   */
  #write(changesTo) {
    const stored = this.#read();
    if (this.problem) return;
    try {
      this.#storage().setItem(this.#key, JSON.stringify({ ...stored, ...changesTo(stored), version: VERSION }));
    } catch {
      this.problem = "unavailable";
    }
  }
}
