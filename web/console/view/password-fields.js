// The fields of a form that sets a password, marked up so that a password manager offers one and saves it.

import { field } from "./dialog.js";
import { h } from "./dom.js";

const MIN_LENGTH = 8;

/**
 * Tells the user, and the password manager, which account it is.
 * @param {string} login
 */
export function loginField(login) {
  return field("User name", h("input", { name: "username", autocomplete: "username", value: login, readonly: true }));
}

/** It has no `maxlength`, which would cut a pasted password without a word. */
export function newPasswordField() {
  const rule = h(
    "p",
    { class: "hint", id: "password-rule" },
    `${MIN_LENGTH} or more characters. A few unrelated words make a good one.`,
  );
  const input = h("input", {
    type: "password",
    name: "new-password",
    autocomplete: "new-password",
    autocapitalize: "none",
    spellcheck: "false",
    minlength: MIN_LENGTH,
    required: true,
    "aria-describedby": rule.id,
  });
  const reveal = h("input", { type: "checkbox" });
  reveal.addEventListener("change", () => input.setAttribute("type", reveal.checked ? "text" : "password"));
  const element = field("New password", input);
  element.append(rule, h("label", "check", reveal, "Show what I type"));
  return { element, input };
}

/** @param {HTMLInputElement} input */
export function retype(input) {
  input.focus();
  input.select();
}
