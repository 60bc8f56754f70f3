import { h, setAttributes } from "./dom.js";

/** How many characters of a name's end are kept when its line is too short. */
const END = 12;
const graphemes = new Intl.Segmenter();

/**
 * Splits a name before its last words, or inside the last word if that is too long.
 * @param {string} name
 * @param {1 | 2} lines With two, the end is the second half.
 * @returns {[start: string, end: string]}
 */
export function splitName(name, lines) {
  const letters = Array.from(graphemes.segment(name), ({ segment }) => segment);
  const earliest = lines === 1 ? letters.length - END : Math.floor(letters.length / 2) - 2;
  const word = letters.findIndex((_, at) => at >= earliest && /^[\s\-_/.]$/.test(letters[at - 1]));
  const cut = word < 0 ? Math.max(earliest, 0) : word;
  return [letters.slice(0, cut).join(""), letters.slice(cut).join("")];
}

/**
 * Like setText, for a block that shows a name. Names often differ only at their end, so one that does not fit loses its
 * middle. The style sheet draws the two parts, while the element's text stays whole for screen readers.
 * @param {HTMLElement} element
 * @param {string} name
 * @param {1 | 2} [lines]
 */
export function setName(element, name, lines = 1) {
  if (element.textContent === name) return;
  if (name.length <= END) return element.replaceChildren(name);
  const [start, end] = splitName(name, lines);
  const parts = h("span", { class: "long-name", dir: "auto", title: name }, h("span", {}, name));
  setAttributes(parts, { "data-start": start, "data-end": end, "data-lines": lines });
  element.replaceChildren(parts);
}
