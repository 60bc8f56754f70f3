/**
 * @import { LinkStatus, Person, Profile } from "../../sdk/index.js"
 * @import { Desk } from "./desk.js"
 */

const MAX_SHOWN = 50;
/** How long the typing must pause. */
const TYPING_MS = 120;
/** A little less than the desk's tick. */
const REFRESH_MS = 900;
const RETRY_MS = 2000;
/** Who is online is not shown from an answer to a question that is older than this. */
const PRESENCE_MS = 4000;

/** @param {string} text */
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** A search of the gateway's directory, which follows who is online for as long as it is looked at. */
export class DirectorySearch {
  /** @type {Person[]} */
  people = [];
  total = 0;
  /**
   * While `searching`, the people are those of an earlier query. If `local`, the gateway could not be asked, and they
   * come from the profile.
   * @type {"searching" | "found" | "local"}
   */
  state = "searching";
  #desk;
  /** @type {{query: string, profile: Profile} | undefined} */
  #wanted;
  #dueAt = 0;
  /** @type {AbortController | undefined} Of the one request that is under way. */
  #request;
  /** @type {{at: number, link: LinkStatus} | undefined} When, and on which link, the people were asked for. */
  #asked;

  /** @param {Pick<Desk, "client" | "profile" | "isInTouch" | "nameBook" | "changed">} desk */
  constructor(desk) {
    this.#desk = desk;
  }

  /**
   * Is to be called at every change of the desk.
   * @param {string} query
   */
  look(query) {
    const { profile, isInTouch, changed } = this.#desk;
    if (query !== this.#wanted?.query || profile !== this.#wanted.profile) {
      const pause = this.#wanted ? TYPING_MS : 0;
      this.#cancel();
      this.#wanted = { query, profile };
      this.state = "searching";
      this.#dueAt = Date.now() + pause;
      if (pause) setTimeout(changed, pause + 5);
    }
    if (!isInTouch && this.state === "searching") this.#searchProfile(query);
    if (isInTouch && !this.#request && Date.now() >= this.#dueAt) this.#ask(query);
  }

  /** Forgets everything, so that the next look starts anew. */
  close() {
    this.#cancel();
    Object.assign(this, { people: [], total: 0 });
    this.#wanted = undefined;
  }

  /** @param {Person} person */
  isOnline(person) {
    const { client, isInTouch } = this.#desk;
    const isCurrent = isInTouch && this.#asked?.link === client.link && Date.now() - this.#asked.at < PRESENCE_MS;
    return isCurrent ? person.online : undefined;
  }

  #cancel() {
    this.#request?.abort();
    this.#request = undefined;
  }

  /** @param {string} query */
  async #ask(query) {
    const isSearch = this.state !== "found";
    if (!isSearch && this.people.length === 0) return;
    const { client, nameBook, changed } = this.#desk;
    const asked = { at: Date.now(), link: client.link };
    this.#request = new AbortController();
    const options = { presence: true, signal: this.#request.signal };
    const answer = isSearch ? client.searchUsers(query, { ...options, limit: MAX_SHOWN }) : this.#refresh(options);
    const found = await answer.catch(() => undefined);
    if (options.signal.aborted) return;
    this.#request = undefined;
    this.#dueAt = found ? asked.at + REFRESH_MS : Date.now() + RETRY_MS;
    if (found) {
      Object.assign(this, { people: found.users, total: found.total, state: "found" });
      this.#asked = asked;
      nameBook.learn(found.users);
    } else if (isSearch) {
      this.#searchProfile(query);
    }
    changed();
  }

  /**
   * Asks for the same people again, so that no row moves under the pointer.
   * @param {import("../../sdk/index.js").DirectoryOptions} options
   */
  async #refresh(options) {
    const ids = this.people.map(({ id }) => id);
    const unshown = this.total - ids.length;
    const users = await this.#desk.client.lookUpUsers(ids, options);
    return { users, total: users.length + unshown };
  }

  /** @param {string} query */
  #searchProfile(query) {
    const words = fold(query).split(/\s+/);
    const found = this.#desk.profile.directory
      .filter(({ id, name }) => words.every((word) => fold(`${name} ${id}`).includes(word)))
      .sort((a, b) => a.name.localeCompare(b.name));
    Object.assign(this, { people: found.slice(0, MAX_SHOWN), total: found.length, state: "local" });
  }
}
