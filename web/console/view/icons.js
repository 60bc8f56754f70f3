import { setAttributes } from "./dom.js";

const SVG = "http://www.w3.org/2000/svg";
const RING = "M12 3a9 9 0 1 0 0 18a9 9 0 1 0 0-18";
const CONE = "M3 9.5h3.5L11 5.5v13l-4.5-4H3z";
const MICROPHONE = "M9 6a3 3 0 0 1 6 0v5a3 3 0 0 1-6 0zM5.5 11a6.5 6.5 0 0 0 13 0M12 17.5V21";

/** Strokes on a grid of 24 by 24. */
const PATHS = {
  alarm: "M12 3.5 2.5 20h19zM12 10v4.5M12 17.3v.2",
  brand: "M4 10v4M9.3 4v16M14.7 7.5v9M20 10.5v3",
  check: "M5 12.5 10 17.5 19 7",
  close: "M6 6l12 12M18 6 6 18",
  denied: `${RING}M5.7 5.7l12.6 12.6`,
  idle: "M12 6a6 6 0 1 0 0 12a6 6 0 1 0 0-12",
  info: `${RING}M12 11v5.5M12 7.6v.2`,
  key: "M8 11.5a4.5 4.5 0 1 0 0 9a4.5 4.5 0 1 0 0-9M11.2 12.8 20 4M16.5 7.5l3 3",
  link: "M5 19v-3M9.7 19v-7M14.3 19V8.5M19 19V5",
  lock: "M5.5 10.5h13V20h-13zM8.5 10.5V7.5a3.5 3.5 0 0 1 7 0v3",
  microphone: MICROPHONE,
  microphoneOff: `${MICROPHONE}M3.5 3.5l17 17`,
  more: "M5 11a1 1 0 1 0 0 2a1 1 0 1 0 0-2M12 11a1 1 0 1 0 0 2a1 1 0 1 0 0-2M19 11a1 1 0 1 0 0 2a1 1 0 1 0 0-2",
  muted: `${CONE}M15.5 9.5l5 5M20.5 9.5l-5 5`,
  override: "M13 3 5 13.5h6L10.5 21 19 10.5h-6z",
  people:
    "M9 5a3.2 3.2 0 1 0 0 6.4A3.2 3.2 0 1 0 9 5M3 19.5c0-6.5 12-6.5 12 0M16 5.5c3 .8 3 4.7 0 5.5M18 15c2 .8 3 2.2 3 4.5",
  phone: "M4 4h4.5l1.5 4.5-2.2 2c1.2 2.5 3.2 4.5 5.7 5.7l2-2.2 4.5 1.5V20C11 20.5 3.5 13 4 4z",
  play: "M8 5.5v13L18.5 12z",
  plus: "M12 6v12M6 12h12",
  settings: "M4 7h9M17 7h3M15 4.5v5M4 17h3M11 17h9M9 14.5v5",
  signOut: "M10 4H5v16h5M10 12h10M16.5 8.5 20 12l-3.5 3.5",
  speaker: `${CONE}M14.5 9c1.6 1.6 1.6 4.4 0 6M17.5 6c3.3 3.3 3.3 8.7 0 12`,
  stop: "M7 7h10v10H7z",
  up: "M6 15l6-6 6 6",
  wait: `${RING}M12 7.5V12l3 2`,
};

/** @typedef {keyof typeof PATHS} IconName */

/** @param {IconName} name */
export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  setAttributes(svg, { class: "icon", viewBox: "0 0 24 24", "aria-hidden": true });
  svg.append(document.createElementNS(SVG, "path"));
  setIcon(svg, name);
  return svg;
}

/**
 * @param {SVGElement} svg
 * @param {IconName} name
 */
export function setIcon(svg, name) {
  setAttributes(svg.children[0], { d: PATHS[name] });
}

/** @type {Record<import("../../sdk/index.js").TalkTarget["state"], IconName>} */
export const FLOOR_ICONS = {
  requesting: "wait",
  queued: "wait",
  granted: "microphone",
  denied: "denied",
  revoked: "denied",
  released: "idle",
};
