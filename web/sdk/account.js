// Invitations, and users' own passwords.

import { request, takeFromFragment } from "./http.js";

/**
 * @typedef {object} Invitation
 * @property {{id: string, name: string}} user
 * @property {string} login The name to sign in with.
 * @property {Date} expires
 */

/**
 * Returns the invitation in the page's fragment, if there is one, and removes it from the address bar.
 * @returns {string | undefined}
 */
export function takeInvitationFromUrl() {
  return takeFromFragment(["invitation"]).get("invitation") || undefined;
}

/**
 * Says whose an invitation is, without spending it. If it does not work, throws `invitation_used`,
 * `invitation_expired` or `invitation_invalid`.
 * @param {string | URL} gateway
 * @param {string} invitation
 * @returns {Promise<Invitation>}
 */
export async function getInvitation(gateway, invitation) {
  const { user, login, expires } = await request(gateway, "POST", "invitation", { body: { invitation } });
  return { user: { id: user.id, name: user.name || user.id }, login, expires: new Date(expires) };
}

/**
 * Spends an invitation to set its user's password, and signs in. After `bad_password` the invitation still works.
 * @param {string | URL} gateway
 * @param {string} invitation
 * @param {string} password
 * @returns {Promise<{token: string, expires: Date}>}
 */
export async function redeemInvitation(gateway, invitation, password) {
  const { token, expires } = await request(gateway, "POST", "invitation/redeem", { body: { invitation, password } });
  return { token, expires: new Date(expires) };
}

/**
 * Changes the password of the token's user. This token stays valid, and the user's other sign-ins by password end.
 * @param {string | URL} gateway
 * @param {string} token
 * @param {string} current
 * @param {string} next
 * @returns {Promise<void>}
 */
export function changePassword(gateway, token, current, next) {
  return request(gateway, "POST", "password", { token, body: { current_password: current, new_password: next } });
}
