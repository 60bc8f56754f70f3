import { DirectorySearch } from "../model/directory.js";
import { choice, dialog, field } from "./dialog.js";
import { button, h, list, setAttributes, setText, show } from "./dom.js";
import { icon } from "./icons.js";
import { setName } from "./long-name.js";

/**
 * @import { CallOptions, Person } from "../../sdk/index.js"
 * @import { Desk } from "../model/desk.js"
 */

const ADDRESS = /^(sips?:\S+@\S+|tel:\S+)$/i;

/** @param {Desk} desk */
export function directoryDialog(desk) {
  const search = new DirectorySearch(desk);
  const input = h("input", {
    type: "search",
    autofocus: true,
    autocomplete: "off",
    maxlength: 250,
    placeholder: "A name, or a sip: or tel: address",
  });
  const answer = choice({ manual: "Ring first", automatic: "Connect at once, if allowed", forced: "Force the answer" });
  const urgency = choice({ normal: "Normal", emergency: "Emergency" });
  const urgencyField = field("Priority", urgency);
  const [rows, summary] = [h("ul", "people"), h("p", { class: "hint", role: "status" })];
  const options = h("div", "columns", field("Answer", answer), urgencyField);
  const { element } = dialog("directory", "Directory", field("Search", input), options, summary, rows);

  /** @type {(user: string, fullDuplex: boolean) => void} */
  const call = (user, fullDuplex) => {
    element.close();
    desk.callUser(user, /** @type {CallOptions} */ ({ fullDuplex, answer: answer.value, urgency: urgency.value }));
  };
  const setRows = list(
    rows,
    (/** @type {Person} */ { id }) => row(desk, search, id, call),
    ({ id }) => id,
  );

  /** The dispatcher has asked to go to the best match, which may be still to come. */
  let wantsFirst = false;
  input.addEventListener("input", () => {
    wantsFirst = false;
  });
  input.addEventListener("keydown", (event) => {
    if (event.isComposing || !["Enter", "ArrowDown"].includes(event.key)) return;
    event.preventDefault();
    wantsFirst = true;
    desk.changed();
  });
  rows.addEventListener("keydown", (event) => moveFocus(event, input));

  function update() {
    if (!element.open) return;
    const typed = input.value.trim();
    if (!document.hidden) search.look(typed);
    const isSearching = search.state === "searching";
    const isAddress = !isSearching && search.total === 0 && ADDRESS.test(typed);
    const hadFocus = rows.contains(document.activeElement);
    setRows(isAddress ? [{ id: typed, name: typed }] : search.people);
    if (hadFocus && !rows.contains(document.activeElement)) input.focus();
    if (wantsFirst && !isSearching) {
      wantsFirst = false;
      if (document.activeElement === input) rows.querySelector("button")?.focus();
    }
    setAttributes(rows, { "aria-busy": isSearching });
    setText(summary, isAddress ? "Not in the directory. You can still call this address." : summarise(desk, search));
    show(urgencyField, desk.profile.rights.emergency);
    setAttributes(answer.options[2], { disabled: !desk.profile.rights.forcedAnswer });
  }

  function open() {
    search.close();
    wantsFirst = false;
    input.value = "";
    answer.value = "manual";
    urgency.value = "normal";
    element.showModal();
  }

  return { element, update, open };
}

/**
 * @param {Desk} desk
 * @param {DirectorySearch} search
 */
function summarise(desk, { state, people, total }) {
  if (state === "searching") return "Searching…";
  let count = total === 0 ? "Nobody matches." : total === 1 ? "1 match." : `${total} matches.`;
  if (total > people.length) {
    count = `The first ${people.length} of ${total.toLocaleString("en")} matches. Type to narrow the list.`;
  }
  if (state === "local") return `The gateway cannot be searched now, so some users may be missing. ${count}`;
  return desk.isInTouch ? count : `No link, so who is online is not known. ${count}`;
}

/**
 * Up and Down go to the same button of the next row. Above the first row is the search field.
 * @param {KeyboardEvent} event
 * @param {HTMLElement} input
 */
function moveFocus(event, input) {
  const from = /** @type {HTMLElement} */ (event.target);
  const row = from.closest("li");
  if (!row || !["ArrowUp", "ArrowDown"].includes(event.key)) return;
  event.preventDefault();
  const next = event.key === "ArrowUp" ? row.previousElementSibling : (row.nextElementSibling ?? row);
  const to = /** @type {HTMLElement | undefined} */ (next?.children[[...row.children].indexOf(from)]);
  (to ?? input).focus();
}

let lastRow = 0;

/**
 * @param {Desk} desk
 * @param {DirectorySearch} search
 * @param {string} user
 * @param {(user: string, fullDuplex: boolean) => void} call
 */
function row(desk, search, user, call) {
  const [name, address] = [h("strong"), h("span", { title: user }, user)];
  const presence = h("span", { class: "presence", id: `presence-${++lastRow}` });
  /** @param {string} title */
  const described = (title) => ({ title, "aria-describedby": presence.id });
  const duplex = button(described("Both talk freely"), () => call(user, true), icon("phone"), "Call");
  const oneWay = button(described("One talks at a time"), () => call(user, false), icon("microphone"), "Push to talk");
  return {
    element: h("li", {}, h("span", "log-text", name, " ", address), presence, duplex, oneWay),
    /** @param {Person} person */
    update(person) {
      const who = desk.names.of(user);
      const online = search.isOnline(person);
      setName(name, person.alias ? `${who} (${desk.names.of(person.alias)})` : who);
      setText(presence, online === undefined ? "" : online ? "Online" : "Offline");
      setAttributes(presence, { "data-online": online });
      setAttributes(duplex, { "aria-label": `Call ${who}` });
      setAttributes(oneWay, { "aria-label": `Push to talk with ${who}` });
    },
  };
}
