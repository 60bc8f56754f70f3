// The client's machine for one pre-established session (TS 24.380 §9.2.2). It is pure: `step` takes an event and returns
// what its owner must do, in order. statemachine/client is its twin in Go, and both pass the same transcripts.

import { ReasonCode } from "../wire/mcpc.js";

/** @import { Acknowledge, Connect, Disconnect } from "../wire/mcpc.js" */

/**
 * @typedef {{code: number, cause?: number}} Verdict The answer to a Connect that would start a call.
 *
 * @typedef {{type: "connect_received", connect: Connect, verdict?: Verdict}
 *   | {type: "disconnect_received", disconnect: Disconnect}
 *   | {type: "originated"}
 *   | {type: "answered", fromControllingFunction?: boolean}
 *   | {type: "left"}
 *   | {type: "session_released"}} SessionEvent
 *
 * @typedef {"disconnected" | "left" | "replaced" | "session_released"} EndReason
 *
 * @typedef {{type: "send", message: Acknowledge}
 *   | {type: "connected", connect: Connect, sendUserId: boolean}
 *   | {type: "ended", reason: EndReason, cause?: number}} SessionEffect
 */

export const ACCEPTED = { code: ReasonCode.accepted };

export class SessionMachine {
  /** @type {"not_in_use" | "in_use" | "start_stop"} */
  state = "not_in_use";
  #ssrc;
  /** The session identities of this call, from its Connect on, and of the call before. */
  #current = "";
  #previous = "";
  #indication = false;

  /** @param {number} ssrc */
  constructor(ssrc) {
    this.#ssrc = ssrc;
  }

  /**
   * An event that has no rule gives no effects.
   * @param {SessionEvent} event
   * @returns {SessionEffect[]}
   */
  step(event) {
    if (this.state === "start_stop") return [];
    switch (event.type) {
      case "connect_received":
        return this.#connect(event.connect, event.verdict ?? ACCEPTED);
      case "disconnect_received":
        return this.#disconnect(event.disconnect);
      case "originated": // §9.2.2.3.5
        this.#begin(false);
        return [];
      case "answered": // §9.2.2.3.6
        this.#begin(!!event.fromControllingFunction);
        return [];
      case "left": // §9.2.2.4.6
        return this.#end("left");
      case "session_released": {
        // §9.2.2.3.3
        const effects = this.#end("session_released");
        this.state = "start_stop";
        return effects;
      }
    }
  }

  /**
   * @param {Connect} connect
   * @param {Verdict} verdict
   * @returns {SessionEffect[]}
   */
  #connect(connect, verdict) {
    const { uri } = connect.session;
    // §9.2.2.4.2: a repeat, or a straggler from the call before.
    if (this.#current && (uri === this.#current || uri === this.#previous)) return [this.#acknowledge(ACCEPTED)];
    // A Connect for another session means that the Disconnect was lost.
    const effects = this.#current ? this.#end("replaced") : [];
    // §9.2.2.3.2. A call that this client made or answered cannot be refused.
    if (this.state === "not_in_use" && verdict.code !== ReasonCode.accepted) {
      return [...effects, this.#acknowledge(verdict)];
    }
    this.#begin(false);
    this.#current = uri;
    const sendUserId = this.#indication || !!connect.fromControllingFunction;
    return [...effects, this.#acknowledge(ACCEPTED), { type: "connected", connect, sendUserId }];
  }

  /**
   * §9.2.2.3.4 and §9.2.2.4.5
   * @param {Disconnect} disconnect
   */
  #disconnect({ session: { uri }, cause }) {
    const straggler = this.#current && uri !== this.#current && uri === this.#previous;
    return [this.#acknowledge(ACCEPTED), ...(straggler ? [] : this.#end("disconnected", cause))];
  }

  /** @param {boolean} indication */
  #begin(indication) {
    if (this.state !== "not_in_use") return;
    this.state = "in_use";
    this.#indication = indication;
  }

  /**
   * @param {EndReason} reason
   * @param {number} [cause]
   * @returns {SessionEffect[]}
   */
  #end(reason, cause) {
    if (this.state !== "in_use") return [];
    this.state = "not_in_use";
    this.#previous = this.#current || this.#previous;
    this.#current = "";
    return [{ type: "ended", reason, cause }];
  }

  /**
   * @param {Verdict} verdict
   * @returns {SessionEffect}
   */
  #acknowledge(verdict) {
    return { type: "send", message: { type: "acknowledge", ssrc: this.#ssrc, ackRequired: false, ...verdict } };
  }
}
