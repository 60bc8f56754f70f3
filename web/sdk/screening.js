import { ACCEPTED } from "./machines/session.js";
import { ReasonCause, ReasonCode } from "./wire/mcpc.js";

/**
 * @import { Call } from "./call.js"
 * @import { ClientOptions } from "./client.js"
 * @import { Verdict } from "./machines/session.js"
 * @import { Connect } from "./wire/mcpc.js"
 */

const UNUSABLE_KEY = { code: ReasonCode.notAccepted, cause: ReasonCause.authenticationFailed };
const REFUSALS = {
  busy: { code: ReasonCode.busy },
  busy_on_gsm_call: { code: ReasonCode.busy, cause: ReasonCause.busyOnGsmCall },
  not_accepted: { code: ReasonCode.notAccepted },
};

/**
 * Asks the application about an incoming call (TS 24.380 §9.2.2.3.2). Only a key message makes the answer wait.
 * @param {Connect} connect
 * @param {Call} call
 * @param {Pick<ClientOptions, "refuse" | "onKeyMessage">} application
 * @returns {Verdict | Promise<Verdict>}
 */
export function screen({ keyMessage }, call, { refuse, onKeyMessage }) {
  try {
    const refusal = refuse?.(call);
    if (refusal) return REFUSALS[refusal] ?? REFUSALS.not_accepted;
  } catch (error) {
    // A fault in the application's filter must not cost the user a call.
    reportError(error);
  }
  // A message that the gateway has opened needs nobody else to take it.
  const message = keyMessage ?? (onKeyMessage && call.keyMessage);
  return message ? offerKey(() => onKeyMessage?.(message, call)) : ACCEPTED;
}

/** @param {() => boolean | Promise<boolean> | undefined} take */
async function offerKey(take) {
  try {
    if ((await take()) === true) return ACCEPTED;
  } catch (error) {
    reportError(error);
  }
  return UNUSABLE_KEY;
}
