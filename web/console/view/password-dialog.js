import { McpttError } from "../../sdk/index.js";
import { explain } from "../model/words.js";
import { dialog, field } from "./dialog.js";
import { button, h, setText } from "./dom.js";
import { loginField, newPasswordField, retype } from "./password-fields.js";

/** @import { Desk } from "../model/desk.js" */

/**
 * The form exists only while the dialog is open, so that no password stays in the page.
 * @param {Desk} desk
 */
export function passwordDialog(desk) {
  const content = h("div", "password-form");
  const { element } = dialog("password", "Change password", content);
  element.addEventListener("close", () => element.open || content.replaceChildren());

  /**
   * The dialog may have been closed meanwhile, as by an alarm. The user must still learn which password counts.
   * @param {HTMLFormElement} form
   * @param {string} outcome
   */
  function report(form, outcome) {
    if (!form.isConnected) {
      desk.activity.add({ kind: "note", who: "Password", where: outcome });
      return desk.changed();
    }
    const done = button("primary", () => element.close(), "Done");
    content.replaceChildren(h("p", { role: "status" }, outcome), h("div", "actions", done));
    done.focus();
  }

  function open() {
    const message = h("p", { class: "problem", role: "alert" });
    const current = h("input", {
      type: "password",
      name: "password",
      autocomplete: "current-password",
      required: true,
    });
    const next = newPasswordField();
    const submit = h("button", "primary", "Save new password");
    const fields = [loginField(desk.profile.login ?? ""), field("Current password", current), next.element];
    const effect = h("p", "hint", "This console and its calls carry on. Your other consoles are signed out.");
    const form = h("form", { method: "post" }, message, ...fields, effect, h("div", "actions", submit));
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      submit.disabled = true;
      setText(message, "");
      try {
        await desk.client.changePassword(current.value, next.input.value);
        report(form, "Your password has been changed.");
      } catch (error) {
        const isWrong = error instanceof McpttError && error.code === "bad_credentials";
        const problem = isWrong ? "The current password is wrong." : explain(error);
        if (!form.isConnected) return report(form, `The change of password failed. ${problem}`);
        setText(message, problem);
        submit.disabled = false;
        retype(isWrong ? current : next.input);
      }
    });
    content.replaceChildren(form);
    element.showModal();
    current.focus();
  }

  return { element, open };
}
