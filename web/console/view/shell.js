import { incidentName } from "../model/words.js";
import { activityView } from "./activity.js";
import { directoryDialog } from "./directory.js";
import { h, setAttributes } from "./dom.js";
import { groupDialog } from "./group-dialog.js";
import { headerView } from "./header.js";
import { incidentsView } from "./incidents.js";
import { noticesView } from "./notices.js";
import { passwordDialog } from "./password-dialog.js";
import { privateCallsView } from "./private-calls.js";
import { settingsDialog } from "./settings-dialog.js";
import { signOutDialog } from "./sign-out-dialog.js";
import { talkBarView } from "./talk-bar.js";
import { tilesView } from "./tiles.js";

/**
 * @import { Pedal } from "../input/pedal.js"
 * @import { Desk } from "../model/desk.js"
 */

/**
 * Lays the console out and keeps it up to date.
 * @param {Desk} desk
 * @param {Pedal} pedal
 * @param {() => void} signOut
 * @returns {(event: KeyboardEvent) => (() => void) | undefined} Finds a key's shortcut.
 */
export function showConsole(desk, pedal, signOut) {
  const dialogs = { settings: settingsDialog(desk, pedal), directory: directoryDialog(desk), group: groupDialog(desk) };
  const leaving = signOutDialog(signOut);
  const password = passwordDialog(desk);
  const modals = [...Object.values(dialogs), password, leaving].map(({ element }) => element);
  const header = headerView(desk, dialogs.settings.open, password.open, leaving.open);
  const notices = noticesView(desk, dialogs.settings.open, signOut);
  const incidents = incidentsView(desk);
  const tiles = tilesView(desk, dialogs.group.open);
  const calls = privateCallsView(desk, dialogs.directory.open);
  const activity = activityView(desk);
  const talkBar = talkBarView(desk, pedal);

  const attention = h("div", "attention", incidents.element, notices.element);
  const side = h("div", "side", calls.element, h("div", "spare", activity.element));
  const main = h("main", "desk", attention, talkBar.element, tiles.element, side);
  document.body.replaceChildren(header.element, main, ...modals);

  const views = [header, notices, incidents, tiles, calls, activity, talkBar, ...Object.values(dialogs)];
  desk.watch(() => updatePage(desk));
  desk.watch(uncoverAlarms(desk, modals));
  for (const view of views) desk.watch(view.update);
  // Whatever a control does, the screen follows.
  for (const name of ["click", "input", "change"]) addEventListener(name, desk.changed);

  return ({ code, key, shiftKey }) => {
    const slot = desk.board.slots[Number(code.match(/^Digit([1-9])$/)?.[1]) - 1];
    if (slot) return () => (shiftKey ? desk.board.toggle(slot.id) : desk.board.select(slot.id));
    const letter = key?.toLowerCase();
    if (letter === "a" && shiftKey) return incidents.acknowledgeOldest;
    if (letter === "d" && desk.profile.rights.privateCalls) return dialogs.directory.open;
    return letter === "r" ? activity.replayLast : undefined;
  };
}

/** @param {Desk} desk */
function updatePage(desk) {
  const { theme, tiles } = desk.settings.values;
  const [alarm] = desk.incidents.unacknowledged;
  setAttributes(document.documentElement, { "data-theme": theme, "data-tiles": tiles, "data-alarm": !!alarm });
  const parts = [
    alarm && `⚠ ${incidentName(alarm).toUpperCase()}`,
    !desk.isLive && "No link",
    desk.hasOutage && "Server unreachable",
    desk.privateCalls.some(({ state }) => state === "incoming") && "Incoming call",
    desk.names.of(desk.profile.user.id),
    "Dispatch console",
  ];
  const title = parts.filter(Boolean).join(" · ");
  if (document.title !== title) document.title = title;
}

/**
 * A dialog must not stand between the dispatcher and a new emergency.
 * @param {Desk} desk
 * @param {HTMLDialogElement[]} dialogs
 */
function uncoverAlarms(desk, dialogs) {
  const seen = new WeakSet();
  return () => {
    for (const incident of desk.incidents.unacknowledged) {
      if (!seen.has(incident)) for (const dialog of dialogs) dialog.close();
      seen.add(incident);
    }
  };
}
