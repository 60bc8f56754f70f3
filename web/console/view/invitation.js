// The page that an invitation's link opens.

import { getInvitation, redeemInvitation } from "../../sdk/index.js";
import { explain } from "../model/words.js";
import { button, h, setText } from "./dom.js";
import { loginField, newPasswordField, retype } from "./password-fields.js";
import { showCard } from "./sign-in.js";

const ASK = "Ask the person who sent it for a new one.";

/** @type {Record<string, [title: string, advice: string]>} */
const DEAD_ENDS = {
  invitation_used: [
    "This link has been used",
    "If you set your password with it, sign in with that password. If you did not, tell the person who sent it, and ask for a new one.",
  ],
  invitation_expired: ["This link has expired", ASK],
  invitation_invalid: ["This link does not work", `It is incomplete, or a newer link has replaced it. ${ASK}`],
};

/**
 * Resolves with a token once the user has set a password, or with nothing if the user leaves the page.
 * @param {string} gateway
 * @param {string} invitation
 * @param {boolean} isSignedIn Whether this tab has a console to go back to.
 * @returns {Promise<string | undefined>}
 */
export function acceptInvitation(gateway, invitation, isSignedIn) {
  return new Promise((resolve) => {
    /** @param {string} style */
    function wayOut(style) {
      const leave = button(style, () => resolve(undefined), isSignedIn ? "Back to the console" : "Go to sign-in");
      const warning = isSignedIn ? "This tab is signed in, but hears no calls while it shows this page." : "";
      return [h("p", "hint", warning), leave];
    }

    /** @param {any} error */
    function showFailure(error) {
      const deadEnd = DEAD_ENDS[error?.code];
      const [title, advice] = deadEnd ?? ["The link could not be checked", explain(error)];
      const retry = deadEnd ? [] : [button("primary", look, "Try again")];
      const text = h("div", { class: "field", role: "alert" }, h("h2", {}, title), h("p", {}, advice));
      showCard(text, ...retry, ...wayOut(deadEnd ? "primary" : ""));
    }

    /** @param {import("../../sdk/index.js").Invitation} invited */
    function showForm({ user, login }) {
      const message = h("p", { class: "problem", role: "alert" });
      const { element, input } = newPasswordField();
      const submit = h("button", "primary", "Set password and sign in");
      const form = h("form", { method: "post" }, loginField(login), element, submit);
      form.addEventListener("submit", async (event) => {
        event.preventDefault();
        submit.disabled = true;
        setText(message, "");
        try {
          resolve((await redeemInvitation(gateway, invitation, input.value)).token);
        } catch (/** @type {any} */ error) {
          if (DEAD_ENDS[error?.code]) return showFailure(error);
          setText(message, explain(error));
          submit.disabled = false;
          retype(input);
        }
      });
      const purpose = h("p", {}, "Choose the password with which you will sign in from now on.");
      const welcome = h("div", "field", h("h2", {}, `Welcome, ${user.name}`), purpose);
      showCard(welcome, message, form, ...(isSignedIn ? wayOut("") : []));
      input.focus();
    }

    function look() {
      showCard(h("p", { role: "status" }, "Checking the link…"));
      getInvitation(gateway, invitation).then(showForm, showFailure);
    }

    look();
  });
}
