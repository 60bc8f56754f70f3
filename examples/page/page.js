// A whole push-to-talk client: it plays every group, shows who talks, and has a talk button for each group.

/** @import { Client, Group } from "../../web/sdk/index.js" */

const form = /** @type {HTMLFormElement} */ (document.querySelector("form"));
const notice = /** @type {HTMLElement} */ (document.querySelector("[role=status]"));
const list = /** @type {HTMLElement} */ (document.querySelector("ul"));
/** @type {Map<string | undefined, HTMLElement>} where each group's activity is shown */
const activity = new Map();

/** @param {string} text */
function tell(text) {
  notice.textContent = text;
}

form.onsubmit = (event) => {
  event.preventDefault();
  connect(new URL(String(new FormData(form).get("link")))).catch((error) => tell(error.message));
};

/** @param {URL} link */
async function connect(link) {
  /** @type {typeof import("../../web/sdk/index.js")} */
  const sdk = await import(new URL("sdk/index.js", link).href);
  const token = new URLSearchParams(link.hash.slice(1)).get("token") ?? "";
  const client = new sdk.Client({ gateways: [link], token });
  new sdk.Speaker(client);

  client.on("link", ({ state, error }) => {
    form.hidden = state !== "closed";
    tell(error ? `${state}: ${error.message}` : state);
  });
  client.on("profile", ({ groups }) => list.replaceChildren(...groups.map((group) => row(client, group))));
  client.on("call", (call) => {
    call.on("change", () => {
      const talking = call.talker && `${call.talker.alias ?? call.talker.id ?? "somebody"} is talking`;
      activity.get(call.group)?.replaceChildren(call.end ? "" : (talking ?? "in a call"));
    });
  });

  await client.connect();
  await client.microphone.open();
}

/**
 * @param {Client} client
 * @param {Group} group
 */
function row(client, group) {
  const button = Object.assign(document.createElement("button"), { textContent: `Hold to talk to ${group.name}` });
  /** @param {string[]} endings They are watched on the window, since the button may be gone by then. */
  const press = (...endings) => {
    if (client.link.state !== "live") return;
    if (!client.microphone.stream) return tell("there is no microphone");
    const talk = client.talk(group.id);
    talk.on("change", ({ targets: [{ state, message }] }) => tell(message ?? state));
    const held = new AbortController();
    talk.on("ended", () => held.abort());
    for (const name of endings) addEventListener(name, () => talk.release(), { signal: held.signal });
  };
  button.onpointerdown = (event) => {
    if (event.button === 0) press("pointerup", "pointercancel", "contextmenu");
  };
  button.onkeydown = (event) => {
    if (event.key === " " && !event.repeat) press("keyup");
  };

  const item = document.createElement("li");
  const state = document.createElement("span");
  item.append(button, " ", state);
  activity.set(group.id, state);
  return item;
}
