import { button, h } from "./dom.js";
import { icon } from "./icons.js";

/**
 * A modal dialog. Escape, its button or a click beside it closes it.
 * @param {string} name Its class, and the stem of its heading's ID.
 * @param {string} heading
 * @param {Node[]} content
 */
export function dialog(name, heading, ...content) {
  const title = h("h2", { id: `${name}-title` }, heading);
  const close = button({ class: "quiet square", "aria-label": "Close" }, () => element.close(), icon("close"));
  /** @type {HTMLDialogElement} */
  const element = h(
    "dialog",
    { class: name, "aria-labelledby": title.id, closedby: "any" },
    h("div", "dialog-title", title, close),
    h("div", "dialog-body", ...content),
  );
  return { element, title };
}

/**
 * @param {string} legend
 * @param {Node[]} content
 */
export function fieldset(legend, ...content) {
  return h("fieldset", {}, h("legend", {}, legend), ...content);
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export function field(label, control) {
  control.id = `field-${label.toLowerCase().replaceAll(" ", "-")}`;
  return h("div", "field", h("label", { for: control.id }, label), control);
}

/** @param {Record<string, string>} labels By value. */
export function choice(labels) {
  return h("select", {}, ...Object.entries(labels).map(([value, label]) => h("option", { value }, label)));
}
