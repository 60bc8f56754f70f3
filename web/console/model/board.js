/**
 * @import { Call, Client, Group, Patch } from "../../sdk/index.js"
 * @import { Settings } from "./settings.js"
 */

/**
 * A group with a tile.
 * @typedef {{id: string, type?: Group["type"], protect?: boolean, listed: boolean, call?: Call, patch?: Patch}} Slot
 */

/** Which groups have a tile, in what order, and where the talk key goes. */
export class Board {
  /** @type {Call | undefined} A private call that has the talk key in place of the selected groups. */
  #privateCall;
  /** @type {(string | undefined)[]} The places of the tiles that come and go. */
  #guests = [];
  #client;
  #groups;
  #settings;

  /**
   * @param {Client} client
   * @param {() => Group[]} groups
   * @param {Settings} settings
   */
  constructor(client, groups, settings) {
    this.#client = client;
    this.#groups = groups;
    this.#settings = settings;
    // Only at the start: a talk key must never move to another group by itself.
    if (this.selected.length === 0 && this.slots.length > 0) this.select(this.slots[0].id);
  }

  /** @returns {Slot[]} */
  get slots() {
    return this.places.filter((slot) => slot !== undefined);
  }

  /**
   * The user's groups in the user's order, then patches of users, and other groups that call. When one of those goes, it
   * leaves a gap, so that no other tile moves.
   * @returns {(Slot | undefined)[]}
   */
  get places() {
    const { order } = this.#settings.values;
    const rank = (/** @type {Group} */ { id }) => (order.includes(id) ? order.indexOf(id) : order.length);
    const groups = this.#groups().toSorted((a, b) => rank(a) - rank(b));
    /** @type {Map<string, Slot>} */
    const slots = new Map(groups.map(({ id, type, protect }) => [id, { id, type, protect, listed: true }]));
    const { calls, patches = [] } = this.#client;
    const others = [
      ...patches.filter(({ groups }) => groups.length === 0).map(({ id }) => id),
      ...calls.map((c) => c.group),
    ];
    for (const id of others) if (id && !slots.has(id)) slots.set(id, { id, listed: false });
    for (const slot of slots.values()) {
      const patch = patches.find(({ id, groups }) => id === slot.id || groups.includes(slot.id));
      slot.patch = patch;
      slot.call = calls.find(({ group }) => group === slot.id) ?? (patch && calls.find((c) => c.patch === patch.id));
    }
    this.#seatGuests([...slots.keys()].slice(groups.length));
    return [...groups.map(({ id }) => id), ...this.#guests].map((id) => slots.get(id ?? ""));
  }

  /** @param {string[]} present */
  #seatGuests(present) {
    const guests = this.#guests.map((id) => (id && present.includes(id) ? id : undefined));
    for (const id of present) if (!guests.includes(id)) guests[[...guests, undefined].indexOf(undefined)] = id;
    this.#guests = guests.slice(0, guests.findLastIndex(Boolean) + 1);
  }

  get selected() {
    return this.slots.map(({ id }) => id).filter((id) => this.#settings.values.selected.includes(id));
  }

  /** @returns {(Call | string)[]} */
  get talkTargets() {
    const call = this.#privateCall;
    return call && call.state === "connected" && !call.fullDuplex ? [call] : this.selected;
  }

  /** @param {Call | string} target */
  select(target) {
    this.#privateCall = typeof target === "string" ? undefined : target;
    if (typeof target === "string") this.#settings.set({ selected: [target] });
  }

  /** @param {string} group Joins the selection, or leaves it. */
  toggle(group) {
    const { selected } = this;
    this.#privateCall = undefined;
    this.#settings.set({
      selected: selected.includes(group) ? selected.filter((id) => id !== group) : [...selected, group],
    });
  }

  /**
   * @param {string} group
   * @param {number} places Negative is earlier.
   */
  move(group, places) {
    const order = this.slots.filter(({ listed }) => listed).map(({ id }) => id);
    const from = order.indexOf(group);
    if (from < 0) return;
    this.#settings.set({ order: order.toSpliced(from, 1).toSpliced(Math.max(0, from + places), 0, group) });
  }
}
