import { dialog } from "./dialog.js";
import { button, h } from "./dom.js";

/**
 * One stray click must not take a dispatcher off the air.
 * @param {() => void} signOut
 */
export function signOutDialog(signOut) {
  const stay = button({ autofocus: true }, () => element.close(), "Stay");
  const warning = h("p", {}, "You leave every call and hear no more emergencies. The activity log is erased.");
  const actions = h("div", "actions", button("danger", signOut, "Sign out now"), stay);
  const { element } = dialog("sign-out", "Sign out?", warning, actions);
  return { element, open: () => element.showModal() };
}
