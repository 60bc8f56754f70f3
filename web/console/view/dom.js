// Every string reaches the page through these, as a text node or an attribute's value, and never as markup.

/**
 * @typedef {Record<string, string | number | boolean | undefined>} Attributes
 * @typedef {{element: HTMLElement, update: () => void}} View
 */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {string | Attributes} [attributes] A string is the class.
 * @param {(Node | string)[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  setAttributes(element, typeof attributes === "string" ? { class: attributes } : attributes);
  element.append(...children);
  return element;
}

/**
 * @param {string | Attributes} attributes
 * @param {(event: MouseEvent) => unknown} onClick
 * @param {(Node | string)[]} children
 */
export function button(attributes, onClick, ...children) {
  const element = Object.assign(h("button", attributes, ...children), { type: "button" });
  element.addEventListener("click", onClick);
  return element;
}

/**
 * Touches only what differs, which is what lets every view be updated at every change.
 * @param {Element} element
 * @param {Attributes} attributes
 */
export function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    const isFlag = typeof value === "boolean" && !/^(aria|data)-/.test(name);
    if (value === undefined || (isFlag && !value)) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, String(value));
  }
}

/**
 * @param {Element} element
 * @param {string} text
 */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/**
 * @param {HTMLElement} element
 * @param {unknown} visible
 */
export function show(element, visible) {
  if (element.hidden !== !visible) element.hidden = !visible;
}

/**
 * Keeps a parent's children in step with a list. An item keeps its element, and so its focus, for as long as it stays.
 * @template Item
 * @param {HTMLElement} parent
 * @param {(item: Item) => {element: HTMLElement, update: (item: Item, index: number) => void}} create
 * @param {(item: Item) => unknown} [keyOf]
 * @returns {(items: Item[]) => void}
 */
export function list(parent, create, keyOf = (item) => item) {
  /** @type {Map<unknown, ReturnType<typeof create>>} */
  const rows = new Map();
  return (items) => {
    const wanted = new Map(items.map((item) => [keyOf(item), item]));
    for (const [key, row] of rows) {
      if (wanted.has(key)) continue;
      row.element.remove();
      rows.delete(key);
    }
    let next = parent.firstElementChild;
    for (const [index, [key, item]] of [...wanted].entries()) {
      const row = rows.get(key) ?? create(item);
      rows.set(key, row);
      row.update(item, index);
      if (row.element === next) next = next.nextElementSibling;
      else parent.insertBefore(row.element, next);
    }
  };
}
