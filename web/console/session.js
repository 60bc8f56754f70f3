// What a tab keeps over a reload. Session storage belongs to one tab, so two tabs can be two dispatchers.

import { takeInvitationFromUrl, takeTokenFromUrl } from "../sdk/index.js";

/**
 * @typedef {{token?: string, user?: string, calls?: import("../sdk/index.js").SavedCall[], problem?: string,
 *   invitation?: string}} Kept
 */

const KEY = "mcptt-console/session";

/** @returns {Kept} */
function read() {
  try {
    return JSON.parse(sessionStorage.getItem(KEY) ?? "") ?? {};
  } catch {
    return {};
  }
}

/** @param {Kept} kept */
function write(kept) {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(kept));
  } catch {
    // With storage forbidden the console still works, but a reload signs the user out.
  }
}

/**
 * Finds the token of a link, or else of the page before the reload.
 * @returns {{token?: string, problem?: string}}
 */
export function resume() {
  const { token, problem } = read();
  if (problem) forget();
  try {
    const linked = takeTokenFromUrl();
    return { token: linked && linked !== token ? begin(linked) : token, problem };
  } catch (error) {
    return { token, problem: `Sign-in failed: ${/** @type {Error} */ (error).message}` };
  }
}

/** Finds the invitation of a link, or else of the page before the reload. The tab's sign-in stays as it is. */
export function takeInvitation() {
  const kept = read();
  const invitation = takeInvitationFromUrl() ?? (fragmentHas("token") ? undefined : kept.invitation);
  if (invitation !== kept.invitation) write({ ...kept, invitation });
  return { invitation, isSignedIn: !!kept.token };
}

export function forgetInvitation() {
  write({ ...read(), invitation: undefined });
}

/** @param {string} token */
export function begin(token) {
  write({ token });
  return token;
}

export function forget() {
  write({});
}

/**
 * Loads the page afresh, so that the next user finds nothing of this one's calls and recordings.
 * @param {string} [problem] Shown on the sign-in form.
 */
export function restart(problem) {
  write({ problem });
  location.reload();
}

/** A link that is pasted into this tab changes only the fragment, which loads nothing by itself. */
export function watchForLinks() {
  addEventListener("hashchange", () => ["token", "invitation"].some(fragmentHas) && location.reload());
}

/** @param {string} name */
function fragmentHas(name) {
  return new URLSearchParams(location.hash.slice(1)).has(name);
}

/** Whose token the tab holds, once a gateway has said so. */
export function user() {
  return read().user;
}

/** @param {string} id */
export function setUser(id) {
  write({ ...read(), user: id });
}

export function savedCalls() {
  return read().calls;
}

/**
 * @param {string} token
 * @param {Kept["calls"]} calls
 */
export function saveCalls(token, calls) {
  if (read().token === token) write({ ...read(), calls });
}
