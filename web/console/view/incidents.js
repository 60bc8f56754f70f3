import { clock, place, raisedBy, URGENCIES } from "../model/words.js";
import { button, h, list, setAttributes, setText, show } from "./dom.js";
import { icon } from "./icons.js";

/**
 * @import { Desk } from "../model/desk.js"
 * @import { Incident } from "../model/incidents.js"
 */

const STATES = {
  standing: "",
  unconfirmed: "You are not in the call",
  uncancelled: "Call ended, not cancelled",
  over: "Ended",
};
const LAPSED = "May have been cancelled while the link was down";

/** @param {Desk} desk */
export function incidentsView(desk) {
  const rows = h("ul");
  const count = h("h2");
  const element = h("section", { class: "incidents", "aria-label": "Emergencies" }, count, rows);
  const setRows = list(rows, (/** @type {Incident} */ incident) => row(desk, incident));
  /** @type {Incident | undefined} */
  let revealed;

  function update() {
    const { list: all, unacknowledged } = desk.incidents;
    show(element, all.length > 0);
    show(count, all.length > 2);
    setText(count, `${all.length} emergencies, ${unacknowledged.length} not acknowledged`);
    setRows(all);
    // The list scrolls, and what alarms must be in sight.
    const [oldest] = unacknowledged;
    if (oldest && oldest !== revealed) rows.children[all.indexOf(oldest)].scrollIntoView({ block: "nearest" });
    revealed = oldest;
  }

  function acknowledgeOldest() {
    const [oldest] = desk.incidents.unacknowledged;
    if (oldest) desk.incidents.acknowledge(oldest);
  }

  return { element, update, acknowledgeOldest };
}

/**
 * @param {Desk} desk
 * @param {Incident} incident
 */
function row(desk, incident) {
  const { incidents, board, client } = desk;
  const { group = "" } = incident;
  const [type, who, details] = [
    h("strong", "incident-type"),
    h("strong", "incident-who"),
    h("span", "incident-details"),
  ];
  const cancelIt = () =>
    incident.call
      ? desk.upgrade(incident.call, "normal")
      : desk.attempt("Cancelling the alert", () => client.cancelAlert(group, incident.user));
  const acknowledge = button("acknowledge", () => incidents.acknowledge(incident), icon("check"), "Acknowledge");
  const select = button("", () => board.select(group), "Select group");
  const cancel = button("", cancelIt);
  const clear = button({ title: "Take it off this console's list" }, () => incidents.clear(incident), "Clear");
  const summary = h("p", { role: "alert" }, type, " ", who, " ", details);
  const element = h("li", "incident", icon("alarm"), summary, h("div", "actions", cancel, clear, select, acknowledge));
  // The first click of a double click may take a row away, and bring the next emergency under the second.
  element.addEventListener("click", (event) => event.detail > 1 && event.stopPropagation(), { capture: true });

  function update() {
    const { acknowledged, state, location, call } = incident;
    const isAlert = incident.type === "alert";
    const name = URGENCIES[incident.type];
    const where = group ? desk.names.of(group) : "Private call";
    const fate = isAlert && state === "uncancelled" ? LAPSED : STATES[state];
    const facts = [clock(incident.since), incident.organisation, location && place(location), fate];
    setAttributes(element, { "data-type": incident.type, "data-acknowledged": acknowledged });
    setText(type, name);
    setText(who, [raisedBy(incident, desk.names), where].filter(Boolean).join(" · "));
    setText(details, [...facts, acknowledged && "Acknowledged"].filter(Boolean).join(" · "));
    setText(cancel, `Cancel ${isAlert ? "alert" : name.toLowerCase()}`);
    const mayCancel = desk.isLive && desk.profile.rights.emergency && (isAlert || call?.state === "connected");
    show(cancel, acknowledged && mayCancel);
    show(clear, acknowledged && !call);
    show(
      select,
      board.slots.some(({ id }) => id === group),
    );
    // Cancel must not appear under a pointer that has just acknowledged, so this button keeps its place.
    setAttributes(acknowledge, { "aria-disabled": acknowledged });
  }

  return { element, update };
}
