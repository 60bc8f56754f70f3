/** @import { Profile } from "../../sdk/index.js" */

/** Control characters, and those that would reverse the text around a name. */
const INVISIBLE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;

/** A directory of this size may not list everybody. */
const FULL_DIRECTORY = 500;

/** What to call the users and groups that the network names by URI. */
export class Names {
  #known;
  #self;
  #book;

  /**
   * @param {Pick<Profile, "user" | "groups" | "directory">} profile
   * @param {import("./name-book.js").NameBook} [book]
   */
  constructor({ user, groups, directory }, book) {
    this.#book = directory.length >= FULL_DIRECTORY ? book : undefined;
    this.#self = user.id;
    const named = [...directory, ...groups, user].filter(({ id, name }) => name !== id);
    this.#known = new Map(named.map(({ id, name }) => [id, name]));
  }

  /** @param {string | undefined} id */
  of(id) {
    if (!id) return "Unknown";
    if (isAnonymous(id)) return "Anonymous";
    return (this.#known.get(id) ?? this.#book?.get(id) ?? shorten(id)).replace(INVISIBLE, "");
  }

  /**
   * A functional alias says what somebody is doing, which matters more to a dispatcher than who they are.
   * @param {string | undefined} id
   * @param {string | undefined} alias
   */
  person(id, alias) {
    if (!alias) return this.of(id);
    return id ? `${this.of(alias)} (${this.of(id)})` : this.of(alias);
  }

  /** @param {import("../../sdk/index.js").Talker} talker */
  talker({ id, alias, self }) {
    if (self) return "You";
    return id === this.#self ? "You, on another device" : this.person(id, alias);
  }
}

/** @param {string} id */
export function isAnonymous(id) {
  return id.endsWith("@anonymous.invalid");
}

/** @param {string} uri */
function shorten(uri) {
  const user = uri.match(/^(?:sips?|tel):([^@;]+)/i)?.[1] ?? uri;
  try {
    return decodeURIComponent(user);
  } catch {
    return user;
  }
}
