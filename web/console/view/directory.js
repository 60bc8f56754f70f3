import { choice, dialog, field } from "./dialog.js";
import { button, h, list, setAttributes, setText, show } from "./dom.js";
import { icon } from "./icons.js";

/**
 * @import { CallOptions } from "../../sdk/index.js"
 * @import { Desk } from "../model/desk.js"
 */

const MAX_SHOWN = 50;

/** @param {string} text */
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** @param {Desk} desk */
export function directoryDialog(desk) {
  const search = h("input", { type: "search", autofocus: true, placeholder: "A name, or a sip: or tel: address" });
  const answer = choice({ manual: "Ring first", automatic: "Connect at once, if allowed", forced: "Force the answer" });
  const urgency = choice({ normal: "Normal", emergency: "Emergency" });
  const urgencyField = field("Priority", urgency);
  const [rows, summary] = [h("ul", "people"), h("p", { class: "hint", role: "status" })];
  const options = h("div", "columns", field("Answer", answer), urgencyField);
  const { element } = dialog("directory", "Directory", field("Search", search), options, rows, summary);

  /** @type {(user: string, fullDuplex: boolean) => void} */
  const call = (user, fullDuplex) => {
    element.close();
    desk.callUser(user, /** @type {CallOptions} */ ({ fullDuplex, answer: answer.value, urgency: urgency.value }));
  };
  const setRows = list(rows, (/** @type {string} */ user) => row(desk, user, call));

  function matches() {
    const typed = search.value.trim();
    const words = fold(typed).split(/\s+/);
    const { directory, user } = desk.profile;
    const found = directory
      .filter(({ id, name }) => id !== user.id && words.every((word) => fold(`${name} ${id}`).includes(word)))
      .sort((a, b) => a.name.localeCompare(b.name))
      .map(({ id }) => id);
    return found.length === 0 && /^(sips?:\S+@\S+|tel:\S+)$/i.test(typed) ? [typed] : found;
  }

  /** @type {[string, unknown] | undefined} A large directory is searched only when there is a reason. */
  let searched;

  function update() {
    if (!element.open || (searched?.[0] === search.value && searched[1] === desk.profile)) return;
    searched = [search.value, desk.profile];
    const found = matches();
    const more = found.length - MAX_SHOWN;
    setRows(found.slice(0, MAX_SHOWN));
    setText(summary, found.length === 0 ? "Nobody matches." : more > 0 ? `${more} more. Type to narrow the list.` : "");
    show(urgencyField, desk.profile.rights.emergency);
    setAttributes(answer.options[2], { disabled: !desk.profile.rights.forcedAnswer });
  }

  function open() {
    search.value = "";
    answer.value = "manual";
    urgency.value = "normal";
    element.showModal();
  }

  return { element, update, open };
}

/**
 * @param {Desk} desk
 * @param {string} user
 * @param {(user: string, fullDuplex: boolean) => void} call
 */
function row(desk, user, call) {
  const name = h("strong");
  const duplex = button({ title: "Both talk freely" }, () => call(user, true), icon("phone"), "Call");
  const pushToTalk = button(
    { title: "One talks at a time" },
    () => call(user, false),
    icon("microphone"),
    "Push to talk",
  );
  return {
    element: h("li", {}, h("span", "log-text", name, " ", h("span", {}, user)), duplex, pushToTalk),
    update() {
      const who = desk.names.of(user);
      setText(name, who);
      duplex.ariaLabel = `Call ${who}`;
      pushToTalk.ariaLabel = `Push to talk with ${who}`;
    },
  };
}
