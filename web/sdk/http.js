import { gatewayError, McpttError } from "./errors.js";

/**
 * @typedef {object} GatewayInfo
 * @property {number} protocol
 * @property {boolean} password Users may sign in with a password.
 * @property {boolean} oidc Users may sign in through OpenID Connect.
 * @property {string[]} gateways The other nodes.
 *
 * @typedef {object} Rights
 * @property {boolean} privateCalls
 * @property {boolean} emergency
 * @property {boolean} forcedAnswer
 * @property {boolean} receiveOnly
 * @property {number} priority The floor priority of an ordinary press.
 * @property {number} [overridePriority] The priority that pre-empts a talker; absent for a user who may not.
 *
 * @typedef {object} Group
 * @property {string} id
 * @property {string} name
 * @property {"prearranged" | "chat"} type
 * @property {boolean} [protect] Its speech is always protected, so its calls need a key.
 *
 * @typedef {object} Profile
 * @property {{id: string, name: string, alias?: string}} user
 * @property {Rights} rights
 * @property {Group[]} groups
 * @property {{id: string, name: string}[]} directory
 * @property {number} maxLines
 * @property {RTCIceServer[]} iceServers
 * @property {boolean} [canChangePassword] The user signed in with a password.
 * @property {string} [login] The name with which that user signs in.
 */

const REQUEST_TIMEOUT_MS = 10_000;

/**
 * The console's address as a base for relative paths: absolute, with a final slash, and without query or fragment.
 * @internal
 * @param {string | URL} gateway
 */
export function baseUrl(gateway) {
  const page = globalThis.location?.href;
  const url = URL.canParse(gateway, page) ? new URL(gateway, page) : undefined;
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new McpttError("bad_request", `the gateway's address must be an http or https URL, not "${gateway}"`);
  }
  return url.origin + url.pathname.replace(/\/?$/, "/");
}

/**
 * @internal
 * @param {string | URL} gateway
 * @param {"GET" | "POST"} method
 * @param {string} path
 * @param {{token?: string, body?: object, signal?: AbortSignal}} [options]
 * @returns {Promise<any>}
 */
export async function request(gateway, method, path, { token, body, signal } = {}) {
  const base = baseUrl(gateway);
  const response = await fetch(`${base}api/v1/${path}`, {
    method,
    headers: {
      ...(token && { Authorization: `Bearer ${token}` }),
      ...(body && { "Content-Type": "application/json" }),
    },
    body: body && JSON.stringify(body),
    credentials: "same-origin",
    signal: signal ?? AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  }).catch((cause) => {
    throw new McpttError("unreachable", `${base} does not answer, or does not allow this page's origin`, { cause });
  });
  if (response.status === 204) return undefined;
  const answer = await response.json().catch(() => undefined);
  if (response.ok && answer) return answer;
  if (answer?.code) throw gatewayError(answer);
  throw new McpttError("unreachable", `${base} answered ${response.status}, and not as a gateway does`);
}

/**
 * Asks a gateway how users may sign in.
 * @param {string | URL} gateway
 * @returns {Promise<GatewayInfo>}
 */
export async function getInfo(gateway) {
  const info = await request(gateway, "GET", "info");
  return { protocol: info.protocol, password: !!info.password, oidc: !!info.oidc, gateways: info.gateways ?? [] };
}

/**
 * Exchanges a password for a token.
 * @param {string | URL} gateway
 * @param {string} user A login name or an MCPTT ID.
 * @param {string} password
 * @returns {Promise<{token: string, expires: Date}>}
 */
export async function signIn(gateway, user, password) {
  const { token, expires } = await request(gateway, "POST", "sign-in", { body: { user, password } });
  return { token, expires: new Date(expires) };
}

/**
 * Leaves this page for the OpenID Connect provider. The browser returns to the gateway's console address, where
 * {@link takeTokenFromUrl} finds the result.
 * @param {string | URL} gateway
 */
export function signInWithOidc(gateway) {
  location.assign(`${baseUrl(gateway)}api/v1/oidc/start`);
}

/**
 * Returns the token in the page's fragment, if there is one, and removes it from the address bar and the history.
 * If the fragment says that sign-in failed, throws `unavailable` when the provider was at fault, or else `unauthorized`.
 * @returns {string | undefined}
 */
export function takeTokenFromUrl() {
  const fragment = takeFromFragment(["token", "error"], ["error_code"]);
  const token = fragment.get("token");
  const error = fragment.get("error");
  if (token === null && error === null) return undefined;
  const code = fragment.get("error_code") === "unavailable" ? "unavailable" : "unauthorized";
  if (!token) throw new McpttError(code, error || "sign-in failed");
  return token;
}

/**
 * Returns the page's fragment as it was. If it has any of `names`, they and `others` are removed from the address bar.
 * @internal
 * @param {string[]} names
 * @param {string[]} [others]
 */
export function takeFromFragment(names, others = []) {
  const fragment = new URLSearchParams(location.hash.slice(1));
  if (!names.some((name) => fragment.has(name))) return fragment;
  const rest = new URLSearchParams(fragment);
  for (const name of [...names, ...others]) rest.delete(name);
  history.replaceState(history.state, "", location.pathname + location.search + (rest.size ? `#${rest}` : ""));
  return fragment;
}

/**
 * Revokes a token, which ends every connection that uses it.
 * @param {string | URL} gateway
 * @param {string} token
 * @returns {Promise<void>}
 */
export function signOut(gateway, token) {
  return request(gateway, "POST", "sign-out", { token });
}

/**
 * Fetches the user's identity, rights, groups and directory.
 * @param {string | URL} gateway
 * @param {string} token
 * @param {AbortSignal} [signal]
 * @returns {Promise<Profile>}
 */
export async function getProfile(gateway, token, signal) {
  return parseProfile(await request(gateway, "GET", "profile", { token, signal }));
}

/**
 * Fills in the members that the gateway leaves out when they are false, empty or zero.
 * @internal
 * @param {any} json
 * @returns {Profile}
 */
export function parseProfile({
  user,
  rights = {},
  groups,
  directory,
  max_lines,
  ice_servers,
  login,
  can_change_password,
}) {
  /** @param {any} entry */
  const named = (entry) => ({ ...entry, name: entry.name || entry.id });
  return {
    user: named(user),
    rights: {
      privateCalls: !!rights.private_calls,
      emergency: !!rights.emergency,
      forcedAnswer: !!rights.forced_answer,
      receiveOnly: !!rights.receive_only,
      priority: rights.priority ?? 0,
      overridePriority: rights.override_priority || undefined,
    },
    groups: (groups ?? []).map((/** @type {any} */ group) => ({ type: "prearranged", ...named(group) })),
    directory: (directory ?? []).map(named),
    maxLines: max_lines || 1,
    iceServers: ice_servers ?? [],
    ...(can_change_password && { canChangePassword: true, login }),
  };
}
