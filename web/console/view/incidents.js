import { whomToCallBack } from "../model/incident.js";
import { ANSWERED_ELSEWHERE, dayAndClock, incidentName, place, raisedBy } from "../model/words.js";
import { button, h, list, setAttributes, setText, show } from "./dom.js";
import { icon } from "./icons.js";

/**
 * @import { Desk } from "../model/desk.js"
 * @import { Incident } from "../model/incident.js"
 */

const STATES = {
  standing: "",
  unconfirmed: "You are not in the call",
  uncancelled: "Call ended, not cancelled",
  failed: "Call failed, not cancelled",
  over: "Ended",
};
const LAPSED = "May have been cancelled while the link was down";
const DROPPED = "Not on the network, not cancelled";
const DOUBTFUL = "Unconfirmed: it may have been cancelled";
const UNSENT = "The other radios have not got this alert yet";
const UNREAD = "The radio's request could not be read. It may be an emergency, or the cancellation of one";
const MISSED = "Missed: nobody acknowledged it in time";

/** @param {Desk} desk */
export function incidentsView(desk) {
  const rows = h("ul");
  let length = 0;
  const count = h("h2");
  const element = h("section", { class: "incidents", "aria-label": "Emergencies" }, count, rows);
  const setRows = list(rows, (/** @type {Incident} */ incident) => row(desk, incident));

  function update() {
    const { list: all, unacknowledged } = desk.incidents;
    show(element, all.length > 0);
    show(count, all.length > 1);
    const waiting = unacknowledged.length > 0 ? `, ${unacknowledged.length} for you to acknowledge` : "";
    setText(count, `${all.length} emergencies${waiting}`);
    setRows(all);
    // The style sheet keeps the oldest alarm in sight. With no alarm, the newest entry is the dispatcher's own.
    if (all.length > length && unacknowledged.length === 0) rows.scrollTop = rows.scrollHeight;
    length = all.length;
  }

  function acknowledgeOldest() {
    const [oldest] = desk.incidents.unacknowledged;
    if (oldest) desk.incidents.acknowledge(oldest);
  }

  return { element, update, acknowledgeOldest };
}

/**
 * Why this console is not in a group's urgent call. The gateway then cannot see whether that call has ended.
 * @param {Pick<Desk, "client">} desk
 * @param {Incident} incident
 */
function whyLeftOut({ client }, { group, state, own, call, session, missed }) {
  if (!group || call || state === "over") return undefined;
  // A console that signs in later is told of the emergency, but not of the call that it missed.
  const lacksKey = client.keyWarnings.some((warning) => warning.group === group && !warning.until);
  return missed ?? (lacksKey && !session && !own ? "The gateway has no key for this group" : undefined);
}

/**
 * @param {Pick<Desk, "names" | "client">} desk
 * @param {Incident} incident
 */
export function fateOf(desk, incident) {
  const { names } = desk;
  const { type, state, doubtful, elsewhere, watch, unsent, cancelledBy, unread } = incident;
  if (unread) return UNREAD;
  if (cancelledBy) return `Cancelled by ${names.of(cancelledBy)}`;
  if (unsent && state === "standing") return UNSENT;
  if (type === "alert" && state === "uncancelled") return watch === "ended" ? DROPPED : LAPSED;
  if (type === "alert" && state !== "over") return doubtful ? DOUBTFUL : "";
  const why = whyLeftOut(desk, incident);
  if (why) return `${STATES.unconfirmed}. ${why}`;
  return elsewhere && watch !== "cancelled" ? ANSWERED_ELSEWHERE : STATES[state];
}

/**
 * Who has seen it. The gateway knows only of its own dispatchers, and an older one says nothing.
 * @param {Pick<Desk, "profile" | "names">} desk
 * @param {Incident} incident
 */
export function acknowledgementOf({ profile, names }, { own, acknowledged, acknowledgedBy, ids, overdue, answered }) {
  const others = acknowledgedBy.filter((id) => id !== profile.user.id).map((id) => names.of(id));
  const people = acknowledged && !own ? ["you", ...others] : others;
  const waiting = own && ids.length > 0 && "No dispatcher has acknowledged it yet";
  const seen = people.length > 0 && `Acknowledged ${overdue ? "late " : ""}by ${people.join(", ")}`;
  const notes = seen || answered ? [answered && "Call answered", seen] : [overdue && MISSED, waiting];
  return notes.filter(Boolean).join(" · ");
}

/**
 * @param {Desk} desk
 * @param {Incident} incident
 */
function row(desk, incident) {
  const { incidents, board, client } = desk;
  const [type, who, details, seen] = [
    h("strong", "incident-type"),
    h("strong", "incident-who"),
    h("span", "incident-details"),
    h("strong", "incident-seen"),
  ];
  const cancelIt = () =>
    incident.call
      ? desk.upgrade(incident.call, "normal")
      : desk.attempt("Cancelling the alert", () => client.cancelAlert(incident.group ?? "", incident.user));
  const acknowledge = button("acknowledge", () => incidents.acknowledge(incident), "Acknowledge");
  const select = button("small", () => board.select(incident.group ?? ""), "Select group");
  const callBack = button(
    { class: "small", title: "Make a push-to-talk call" },
    () => desk.callUser(whomToCallBack(incident) ?? "", { answer: "manual" }),
    "Call back",
  );
  const cancel = button("small", cancelIt);
  const clear = button(
    { class: "small", title: "Take it off this console's list" },
    () => incidents.clear(incident),
    "Clear",
  );
  const summary = h("p", { role: "alert" }, type, " ", who, " ", details, " ", seen);
  const element = h(
    "li",
    "incident",
    icon("alarm"),
    summary,
    acknowledge,
    h("div", "actions", select, callBack, cancel, clear),
  );
  // The first click of a double click may take a row away, and bring the next emergency under the second.
  element.addEventListener("click", (event) => event.detail > 1 && event.stopPropagation(), { capture: true });

  function update() {
    const { acknowledged, group, callee, location, call, state } = incident;
    const isAlert = incident.type === "alert";
    const name = incidentName(incident);
    const where = group ? desk.names.of(group) : `Private call${callee ? ` to ${desk.names.of(callee)}` : ""}`;
    const fate = fateOf(desk, incident);
    const facts = [dayAndClock(incident.since), incident.organisation, location && place(location), fate];
    const isNext = incident === incidents.all.find((other) => !other.acknowledged);
    setAttributes(element, { "data-type": incident.type, "data-acknowledged": acknowledged, "data-next": isNext });
    setText(type, name);
    setText(who, [raisedBy(incident, desk.names), !incident.unread && where].filter(Boolean).join(" · "));
    setText(details, facts.filter(Boolean).join(" · "));
    setText(seen, acknowledgementOf(desk, incident));
    setText(cancel, `Cancel ${isAlert ? "alert" : name.toLowerCase()}`);
    const mayCancel = desk.isLive && desk.profile.rights.emergency && (isAlert || call?.state === "connected");
    show(cancel, acknowledged && mayCancel && state !== "over");
    show(callBack, desk.isLive && desk.profile.rights.privateCalls && !!whomToCallBack(incident));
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
