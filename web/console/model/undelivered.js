/** @import { Incident } from "./incident.js" */

/**
 * The notice of an emergency of this dispatcher's that did not get through.
 * @typedef {object} Undelivered
 * @property {string} title
 * @property {string} text
 * @property {string} [alertGroup] If it was an alert.
 * @property {Incident} [resent] That alert, once the gateway has said that it keeps sending it.
 */

/**
 * What is left of the notice. It goes when the server takes the alert after all, or when the alert is cancelled.
 * @param {Undelivered | undefined} notice
 * @param {Incident[]} incidents
 * @returns {Undelivered | undefined}
 */
export function reviseUndelivered(notice, incidents) {
  if (!notice?.alertGroup) return notice;
  const unsent = incidents.findLast(({ own, group, unsent }) => own && unsent && group === notice.alertGroup);
  const { title, resent } = notice;
  if (unsent || !resent) return { ...notice, resent: unsent };
  const isLost = resent.watch === "ended" || resent.state === "uncancelled";
  return isLost ? { title, text: "The gateway has stopped sending it." } : undefined;
}
