import { clock, explain, NOT_HEARD, outageWords } from "../model/words.js";
import { button, h, list, setAttributes, setText, show } from "./dom.js";
import { icon } from "./icons.js";
import { keyNotices } from "./protection.js";

/**
 * @import { Desk } from "../model/desk.js"
 * @typedef {{id: string, grave?: boolean, title: string, text?: string, fix?: [label: string, act: () => void]}} Notice
 */

/** A link or a sound system that starts within this time needs no comment. */
const PATIENCE_MS = 3000;
const SOUND_PATIENCE_MS = 500;

/**
 * Says what keeps the console from working fully, and how to put it right.
 * @param {Desk} desk
 * @param {() => void} openSettings
 * @param {() => void} signOut
 */
export function noticesView(desk, openSettings, signOut) {
  const element = h("div", { class: "notices", role: "group", "aria-label": "Notices" });
  const setRows = list(element, row, ({ id }) => id);
  const phone = matchMedia("(max-width: 620px), (max-height: 450px)");
  const started = Date.now();
  const update = () => {
    const notices = [
      undeliveredNotice(desk),
      complaintNotice(desk),
      linkNotice(desk, signOut),
      outageNotice(desk),
      missedNotice(desk),
      Date.now() - started > SOUND_PATIENCE_MS && soundNotice(desk),
      microphoneNotice(desk),
      deviceNotice(desk, openSettings),
      ...keyNotices(desk),
    ].filter((notice) => !!notice);
    const whole = shownWhole(notices.length, desk.incidents.list.length > 0, phone.matches);
    setRows(notices.map((notice, index) => ({ ...notice, crowded: index >= whole })));
    // It may have to be scrolled.
    setAttributes(element, { tabindex: notices.length > 0 ? 0 : undefined });
  };
  return { element, update };
}

/**
 * How many notices have room for their text as well as their title.
 * @param {number} count
 * @param {boolean} hasEmergency
 * @param {boolean} isPhone
 */
function shownWhole(count, hasEmergency, isPhone) {
  if (hasEmergency || isPhone) return count > 1 ? 0 : 1;
  return count > 2 ? 1 : count;
}

/** @param {Notice & {crowded: boolean}} notice */
function row(notice) {
  const [title, text] = [h("strong"), h("span", "notice-text")];
  const fix = button("", () => notice.fix?.[1]());
  const element = h(
    "div",
    "notice",
    icon(notice.grave ? "denied" : "info"),
    h("p", { role: "alert" }, title, " ", text),
    fix,
  );
  let isOpened = false;
  element.addEventListener("click", ({ target }) => {
    if (target !== fix) isOpened = !isOpened;
  });
  /** @param {typeof notice} latest */
  const update = (latest) => {
    notice = latest;
    const isFolded = notice.crowded && !!notice.text && !isOpened;
    setAttributes(element, { "data-grave": !!notice.grave, "data-folded": isFolded });
    setText(title, notice.title);
    setText(text, notice.text ?? "");
    setText(fix, notice.fix?.[0] ?? "");
    show(fix, notice.fix);
  };
  return { element, update };
}

/**
 * @param {Desk} desk
 * @param {() => void} signOut
 * @returns {Notice | undefined}
 */
function linkNotice({ client, downSince, hasBeenLive }, signOut) {
  const { state, error } = client.link;
  const notice = { id: "link", grave: true };
  if (state === "live" || (state === "closed" && !error)) return undefined;
  if (state === "closed") {
    /** @type {Notice["fix"]} */
    const fix = error?.code === "unauthorized" ? ["Sign in again", signOut] : ["Reload", () => location.reload()];
    return { ...notice, title: "Disconnected. You hear no calls.", text: explain(error), fix };
  }
  if (hasBeenLive) {
    const text = "You hear no calls and no emergencies. The console is reconnecting, and will rejoin its group calls.";
    return { ...notice, title: `No link since ${clock(downSince)}.`, text };
  }
  if (Date.now() - downSince < PATIENCE_MS) return undefined;
  const isLoopback = /^(localhost|127\..*|\[::1\])$/.test(location.hostname);
  const text =
    isLoopback && navigator.userAgent.includes("Firefox/")
      ? "Firefox does not connect to this computer's own address. Open about:config, set " +
        "media.peerconnection.ice.loopback to true and permissions.default.microphone to 1, and reload. " +
        "The second gives every site the microphone, so reset it afterwards, or use Chromium here."
      : `${error ? explain(error) : "A firewall may be blocking the gateway's WebRTC port."} Still trying.`;
  return { ...notice, title: "Not connected yet.", text };
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function outageNotice({ hasOutage, client: { network }, names }) {
  if (!hasOutage) return undefined;
  const title = `Out of service: ${outageWords(network, names)}.`;
  const text = `${explain(network.cause || "A server does not answer")} You may miss calls and emergencies.`;
  return { id: "outage", grave: true, title, text };
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function missedNotice({ missed: { groups }, names }) {
  if (groups.size === 0) return undefined;
  const title = `${NOT_HEARD}: ${outageWords({ groups: [...groups.keys()], private: false }, names)}.`;
  const causes = new Set([...groups.values()].map(({ cause }) => `${cause}.`));
  return { id: "missed", grave: true, title, text: [...causes].join(" ") };
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function undeliveredNotice(desk) {
  const dismiss = () => Object.assign(desk, { undelivered: undefined });
  return desk.undelivered && { id: "undelivered", grave: true, ...desk.undelivered, fix: ["Dismiss", dismiss] };
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function soundNotice({ sound: { speaker } }) {
  if (!speaker.blocked) return undefined;
  const text = "The browser plays no calls and no alarms until you click or press a key here.";
  return { id: "sound", grave: true, title: "Sound is off.", text, fix: ["Turn sound on", () => speaker.resume()] };
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function microphoneNotice(desk) {
  const { stream, error } = desk.client.microphone;
  if (stream || !error) return undefined;
  const notice = { id: "microphone", title: "You can listen, but not talk." };
  if (error.code === "insecure_page") {
    const text = "Browsers allow no microphone and no replay on plain HTTP. Open the console at its https:// address.";
    return { ...notice, text };
  }
  const text =
    error.code === "microphone_denied"
      ? "The microphone is blocked. Allow it in the site settings, beside the address bar."
      : "No microphone was found, or another program is using it.";
  return { ...notice, text, fix: ["Try again", () => desk.openMicrophone()] };
}

/**
 * @param {Desk} desk
 * @param {() => void} openSettings
 * @returns {Notice | undefined}
 */
function deviceNotice({ sound, usesStandInMicrophone }, openSettings) {
  const lacksOutput = Object.values(sound.outputs).some((output) => output.isMissing);
  if (!lacksOutput && !usesStandInMicrophone) return undefined;
  const title = `A chosen ${lacksOutput ? "loudspeaker or headset" : "microphone"} is missing.`;
  return { id: "device", title, text: "The default one is used instead.", fix: ["Choose devices", openSettings] };
}

/**
 * @param {Desk} desk
 * @returns {Notice | undefined}
 */
function complaintNotice(desk) {
  if (!desk.complaint) return undefined;
  return { id: "complaint", title: desk.complaint, fix: ["Dismiss", () => desk.complain(undefined)] };
}
