/** @import { Client, Person } from "../../sdk/index.js" */

const MAX_NAMES = 10_000;
/** What the gateway takes in one request. */
const MAX_BATCH = 100;
const MAX_ID_LENGTH = 300;
/** A name that is still on the screen is asked for again after this, since a reload may have changed it. */
const FRESH_MS = 60_000;
const RETRY_MS = 2000;

/** The names of the users who do not fit in the profile. It asks the gateway for each when it is first needed. */
export class NameBook {
  /** @type {Map<string, {name: string | undefined, at: number}>} The oldest first. Strangers have no name. */
  #entries = new Map();
  /** @type {Set<string>} */
  #wanted = new Set();
  #isAsking = false;
  #client;
  #onLearn;

  /**
   * @param {Pick<Client, "lookUpUsers">} client
   * @param {() => void} onLearn
   */
  constructor(client, onLearn) {
    this.#client = client;
    this.#onLearn = onLearn;
  }

  /** @param {string} id */
  get(id) {
    const entry = this.#entries.get(id);
    const isDue = !entry || Date.now() - entry.at > FRESH_MS;
    if (isDue && id.length <= MAX_ID_LENGTH && this.#wanted.size < MAX_NAMES) {
      this.#wanted.add(id);
      this.#ask();
    }
    return entry?.name;
  }

  /**
   * @param {Person[]} people
   * @param {string[]} [asked] Those of them who are not among the people have no name.
   */
  learn(people, asked = []) {
    /** @type {Map<string, string | undefined>} */
    const names = new Map(asked.map((id) => [id, undefined]));
    for (const { id, name } of people) names.set(id, name === id ? undefined : name);
    let isNews = false;
    for (const [id, name] of names) {
      isNews ||= this.#entries.get(id)?.name !== name;
      this.#wanted.delete(id);
      this.#entries.delete(id);
      this.#entries.set(id, { name, at: Date.now() });
    }
    for (const id of this.#entries.keys()) {
      if (this.#entries.size <= MAX_NAMES) break;
      this.#entries.delete(id);
    }
    if (isNews) this.#onLearn();
  }

  async #ask() {
    if (this.#isAsking) return;
    this.#isAsking = true;
    await undefined; // The rest of the screen may want names too.
    while (this.#wanted.size > 0) {
      const ids = [...this.#wanted].slice(-MAX_BATCH); // A talker must not wait behind a long list of participants.
      await this.#client.lookUpUsers(ids).then(
        (people) => this.learn(people, ids),
        () => new Promise((resolve) => setTimeout(resolve, RETRY_MS)),
      );
    }
    this.#isAsking = false;
  }
}
