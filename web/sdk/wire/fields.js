// How the values of fields are coded, and how a table of fields maps them to the members of a message.

/** @import { Field } from "./app.js" */

/**
 * `read` gives undefined for a malformed value.
 * @typedef {{read: (value: Uint8Array) => any, write: (member: any) => ArrayLike<number>}} Coding
 * @typedef {[id: number, member: string, coding: Coding][]} Layout In the order of sending.
 */

const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/**
 * @param {number} size
 * @param {Coding["read"]} read
 * @param {Coding["write"]} write
 * @returns {Coding}
 */
export function sized(size, read, write) {
  return { read: (value) => (value.length === size ? read(value) : undefined), write };
}

/** @type {Coding} */
export const opaque = { read: (value) => value, write: (member) => member };

/** @type {Coding} */
export const text = {
  read(value) {
    try {
      return decoder.decode(value);
    } catch {
      return undefined;
    }
  },
  write: (member) => encoder.encode(member),
};

export const uint16 = sized(
  2,
  ([high, low]) => high * 256 + low,
  (member) => [member >> 8, member & 0xff],
);

/**
 * Two octets that are two members of an object.
 * @param {string} first
 * @param {string} second
 */
export function pair(first, second) {
  return sized(
    2,
    ([a, b]) => ({ [first]: a, [second]: b }),
    (member) => [member[first], member[second]],
  );
}

/**
 * Of a repeated field the first well-formed one counts, and a malformed one is skipped (TS 24.380 §8.1.4).
 * @param {Layout} layout
 * @param {Field[]} fields
 * @returns {Record<string, any>}
 */
export function readMembers(layout, fields) {
  /** @type {Record<string, any>} */
  const members = {};
  for (const [id, name, coding] of layout) {
    const values = fields.filter((field) => field.id === id).map((field) => coding.read(field.value));
    const member = values.find((value) => value !== undefined);
    if (member !== undefined) members[name] = member;
  }
  return members;
}

/**
 * Leaves out the members that are absent or empty.
 * @param {Layout} layout
 * @param {Record<string, any>} members
 * @returns {Field[]}
 */
export function writeMembers(layout, members) {
  return layout
    .filter(([, name]) => members[name] !== undefined)
    .map(([id, name, coding]) => ({ id, value: Uint8Array.from(coding.write(members[name])) }))
    .filter(({ value }) => value.length > 0);
}
