// The emergency list as a tab keeps it over a reload, in the stored format that docs/console-settings.md describes.

/**
 * @import { Profile } from "../../sdk/index.js"
 * @import { Incident } from "./incident.js"
 * @typedef {{profile: Profile, incidents: Incident[]}} Kept
 */

const KEY = "mcptt-console/emergencies";
const VERSION = 1;
const TYPES = ["alert", "emergency", "imminent_peril"];
const STATES = ["standing", "unconfirmed", "uncancelled", "failed", "over"];

export class KeptIncidents {
  #storage;
  #written = "";

  /** @param {() => Pick<Storage, "getItem" | "setItem" | "removeItem">} storage Even naming the storage may throw. */
  constructor(storage) {
    this.#storage = storage;
  }

  /**
   * @param {string | undefined} user
   * @returns {Kept | undefined} Nothing of another user's.
   */
  read(user) {
    try {
      const { version, profile, incidents } = JSON.parse(this.#storage().getItem(KEY) ?? "");
      if (version !== VERSION || !user || profile.user.id !== user) return undefined;
      if (!profile.rights || ![...profile.groups, ...profile.directory].every(({ id, name }) => id && name)) return;
      return { profile, incidents: incidents.filter(isIncident).map(withoutCall) };
    } catch {
      return undefined;
    }
  }

  /**
   * @param {Profile} profile Enough of it is kept to show the list while no gateway answers.
   * @param {Incident[]} incidents
   */
  write({ user, rights, groups, directory, maxLines }, incidents) {
    const stored = incidents.map(({ call, ...incident }) => incident);
    const text = JSON.stringify(stored);
    if (text === this.#written) return;
    this.#written = text;
    const named = new Set(
      stored.flatMap((one) => [one.user, one.alias, one.callee, one.cancelledBy, ...one.acknowledgedBy]),
    );
    const people = directory.filter(({ id }) => named.has(id));
    const profile = { user, rights, groups, directory: people, maxLines, iceServers: [] };
    try {
      if (stored.length === 0) this.#storage().removeItem(KEY);
      else this.#storage().setItem(KEY, JSON.stringify({ version: VERSION, profile, incidents: stored }));
    } catch {
      // The gateway still repeats what nobody has acknowledged.
    }
  }
}

/** @param {any} stored */
function isIncident(stored) {
  if (!TYPES.includes(stored?.type) || !STATES.includes(stored.state) || !Number.isFinite(stored.since)) return false;
  const { group = "", user = "", alias = "", callee = "", cancelledBy = "", missed = "", ids, acknowledgedBy } = stored;
  if (!Array.isArray(ids) || !Array.isArray(acknowledgedBy)) return false;
  return [group, user, alias, callee, cancelledBy, missed, ...ids, ...acknowledgedBy].every(
    (text) => typeof text === "string",
  );
}

/**
 * No call outlives its page.
 * @param {Incident} incident
 * @returns {Incident}
 */
function withoutCall(incident) {
  const wasInCall = incident.type !== "alert" && incident.state === "standing";
  return { ...incident, state: wasInCall ? "unconfirmed" : incident.state };
}
