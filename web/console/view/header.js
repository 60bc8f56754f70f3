import { clock } from "../model/words.js";
import { button, h, setAttributes, setText, show } from "./dom.js";
import { icon, setIcon } from "./icons.js";
import { setName } from "./long-name.js";

/** @import { Desk } from "../model/desk.js" */

/** @type {Record<string, [words: string, icon: import("./icons.js").IconName]>} */
const LINKS = {
  live: ["Live", "link"],
  poor: ["Live, poor link", "link"],
  outage: ["Server unreachable", "denied"],
  stale: ["Checking the link…", "wait"],
  connecting: ["Connecting…", "wait"],
  reconnecting: ["No link", "denied"],
  closed: ["Disconnected", "denied"],
};

/** @param {Desk} desk */
export function linkStateOf({ client: { link }, hasOutage, health }) {
  if (link.state !== "live") return link.state;
  if (link.stale) return "stale";
  if (hasOutage) return "outage";
  return health.isPoor ? "poor" : "live";
}

/**
 * @param {Desk} desk
 * @param {() => void} openSettings
 * @param {() => void} changePassword
 * @param {() => void} signOut
 */
export function headerView(desk, openSettings, changePassword, signOut) {
  const [linkIcon, linkState, linkDetail] = [icon("link"), h("strong", { role: "status" }), h("span")];
  const link = h("div", "link", linkIcon, linkState, linkDetail);
  const time = h("time", "clock");
  const user = h("span", "user");
  const label = "Change password";
  const password = button(
    { class: "quiet change-password", title: label },
    changePassword,
    icon("key"),
    h("span", {}, label),
  );
  const element = h(
    "header",
    "header",
    h("h1", "brand", icon("brand"), h("span", {}, "Dispatch console")),
    link,
    time,
    user,
    button("quiet", openSettings, icon("settings"), h("span", {}, "Settings")),
    password,
    button("quiet", signOut, icon("signOut"), h("span", {}, "Sign out")),
  );

  function update() {
    const state = linkStateOf(desk);
    const [words, symbol] = LINKS[state];
    const { roundTripMs, loss } = desk.health;
    const figures = [
      roundTripMs !== undefined && `${Math.round(roundTripMs)} ms`,
      loss >= 0.01 && `${Math.round(loss * 100)}% lost`,
    ];
    setAttributes(link, { "data-state": state, title: desk.client.link.gateway });
    setIcon(linkIcon, symbol);
    setText(linkState, words);
    setText(linkDetail, symbol === "link" ? figures.filter(Boolean).join(" · ") : "");
    setText(time, clock(Date.now()));
    show(password, desk.profile.canChangePassword);
    setName(user, desk.names.person(desk.profile.user.id, desk.profile.user.alias));
  }

  return { element, update };
}
