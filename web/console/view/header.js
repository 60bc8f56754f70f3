import { clock } from "../model/words.js";
import { button, h, setAttributes, setText } from "./dom.js";
import { icon, setIcon } from "./icons.js";

/** @import { Desk } from "../model/desk.js" */

const LINK_WORDS = { live: "Live", connecting: "Connecting…", reconnecting: "No link", closed: "Disconnected" };

/**
 * @param {Desk} desk
 * @param {() => void} openSettings
 * @param {() => void} signOut
 */
export function headerView(desk, openSettings, signOut) {
  const [linkIcon, linkState, linkDetail] = [icon("link"), h("strong", { role: "status" }), h("span")];
  const link = h("div", "link", linkIcon, linkState, linkDetail);
  const time = h("time", "clock");
  const user = h("span", "user");
  const element = h(
    "header",
    "header",
    h("h1", "brand", icon("brand"), h("span", {}, "Dispatch console")),
    link,
    time,
    user,
    button("quiet", openSettings, icon("settings"), h("span", {}, "Settings")),
    button("quiet", signOut, icon("signOut"), h("span", {}, "Sign out")),
  );

  function update() {
    const { state, gateway } = desk.client.link;
    const { isPoor, roundTripMs, loss } = desk.health;
    const figures = [
      roundTripMs !== undefined && `${Math.round(roundTripMs)} ms`,
      loss >= 0.01 && `${Math.round(loss * 100)}% lost`,
    ];
    setAttributes(link, { "data-state": desk.isLive && isPoor ? "poor" : state, title: gateway });
    setIcon(linkIcon, desk.isLive ? "link" : state === "connecting" ? "wait" : "denied");
    setText(linkState, desk.isLive && isPoor ? "Live, poor link" : LINK_WORDS[state]);
    setText(linkDetail, figures.filter(Boolean).join(" · "));
    setText(time, clock(Date.now()));
    setText(user, desk.names.person(desk.profile.user.id, desk.profile.user.alias));
  }

  return { element, update };
}
