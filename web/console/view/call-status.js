import { faultOf } from "../model/key-words.js";

/** @import { Call } from "../../sdk/index.js" */

const STATES = { calling: "Calling…", ringing: "Ringing…", incoming: "Incoming call", connecting: "Connecting…" };

/**
 * What is going on in a private call, as its card says it.
 * @param {Call} call
 * @param {boolean} hasTalkKey
 */
export function stateWords(call, hasTalkKey) {
  if (call.state !== "connected") return call.state === "ended" ? "" : STATES[call.state];
  if (call.protected) return "Encrypted, not heard";
  const fault = faultOf(call);
  if (fault) return `${fault.effect}. ${fault.why}`;
  if (call.fullDuplex) return call.muted ? "Connected, your microphone is muted" : "Connected, microphone open";
  if (call.talker) return call.talker.self ? "You are talking" : "Receiving";
  return hasTalkKey ? "Connected, has the talk key" : "Connected, hold Talk to speak";
}
