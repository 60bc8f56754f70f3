import { getInfo, signIn, signInWithOidc } from "../../sdk/index.js";
import { explain } from "../model/words.js";
import { button, h, setText, show } from "./dom.js";
import { icon } from "./icons.js";

/** @param {Node[]} content */
export function showCard(...content) {
  const title = h("h1", "brand", icon("brand"), "Dispatch console");
  document.body.replaceChildren(h("main", "sign-in", h("div", "sign-in-card", title, ...content)));
}

/** @param {string} problem */
export function showWaiting(problem) {
  showCard(h("p", { role: "status" }, `${problem} Trying again…`));
}

/**
 * Shows the ways to sign in, and resolves with a token once a password is accepted.
 * @param {string} gateway
 * @param {string} [problem]
 * @returns {Promise<string>}
 */
export async function askForToken(gateway, problem = "") {
  const ways = await getInfo(gateway).catch(() => ({ password: true, oidc: false }));
  const message = h("p", { class: "problem", role: "alert" }, problem);
  const user = h("input", { autocomplete: "username", autocapitalize: "none", spellcheck: "false", required: true });
  const password = h("input", { type: "password", autocomplete: "current-password", required: true });
  const submit = h("button", "primary", "Sign in");
  const form = h("form", {}, h("label", "field", "User name", user), h("label", "field", "Password", password), submit);
  const oidc = button(ways.password ? "" : "primary", () => signInWithOidc(gateway), "Sign in with your organisation");
  const linkOnly = h(
    "p",
    "hint",
    "This gateway has no passwords. Open the invitation or sign-in link that you were given.",
  );
  show(form, ways.password);
  show(oidc, ways.oidc);
  show(linkOnly, !ways.password && !ways.oidc);
  showCard(message, form, oidc, linkOnly);
  (ways.password ? user : oidc).focus();

  return new Promise((resolve) => {
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      submit.disabled = true;
      setText(message, "");
      try {
        resolve((await signIn(gateway, user.value.trim(), password.value)).token);
      } catch (error) {
        setText(message, explain(error));
        submit.disabled = false;
        password.select();
      }
    });
  });
}
