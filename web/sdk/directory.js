import { request } from "./http.js";

/**
 * A user whom the directory has found.
 * @typedef {object} Person
 * @property {string} id
 * @property {string} name
 * @property {string} [alias]
 * @property {boolean} [online] Absent if it was not asked for, or the gateway cannot tell. It holds for a few seconds.
 *
 * @typedef {object} DirectoryOptions
 * @property {boolean} [presence] Ask who is online. The gateway then questions their devices.
 * @property {AbortSignal} [signal]
 */

const TIMEOUT_MS = 10_000;

/**
 * @internal
 * @param {{gateway: string, token: string, closed: boolean}} link Only its own gateway knows who is online there.
 * @param {{query: string, limit?: number} | {ids: string[]}} wanted
 * @param {DirectoryOptions} options
 * @returns {Promise<{users: Person[], total: number}>}
 */
export async function askDirectory(link, wanted, { presence, signal }) {
  const { users = [], total = 0 } = await request(link.gateway, "POST", "directory", {
    token: link.token,
    body: { ...wanted, presence },
    signal: signal && AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]),
  }).catch((error) => {
    throw signal?.aborted ? signal.reason : error;
  });
  /** @param {any} user */
  const parse = ({ id, name, alias, presence: state }) => ({
    id,
    name: name || id,
    ...(alias && { alias }),
    ...(!link.closed && ["online", "offline"].includes(state) && { online: state === "online" }),
  });
  return { users: users.map(parse), total };
}
