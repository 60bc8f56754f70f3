import { endError } from "./call.js";
import { Emitter } from "./emitter.js";

/**
 * @import { Call } from "./call.js"
 * @import { McpttError } from "./errors.js"
 * @import { Key } from "./ptt.js"
 */

/**
 * @typedef {"another_talker" | "server_error" | "only_participant" | "retry_later" | "receive_only" | "no_resources"
 *   | "queue_full" | "queue_cancelled" | "no_answer" | "call_failed" | "other"} DenyReason
 * @typedef {"only_participant" | "too_long" | "no_permission" | "preempted" | "no_resources" | "revoked_by_user"
 *   | "call_ended" | "other"} RevokeReason
 *
 * One of the calls or groups that a talk goes to. It is updated in place.
 * @typedef {object} TalkTarget
 * @property {string} [group]
 * @property {Call} [call] Absent until the group has a call.
 * @property {"requesting" | "queued" | "granted" | "denied" | "revoked" | "released"} state
 * @property {number} [position] While queued, if the server tells it. 1 is next.
 * @property {number} [until] While granted, when the time runs out, as Date.now() counts.
 * @property {DenyReason | RevokeReason} [reason] When denied or revoked.
 * @property {string} [message] The reason in plain English.
 * @property {McpttError} [error] With reason `call_failed`.
 *
 * @typedef {"released" | "blur" | "replaced" | "link_lost"} TalkEnd
 *
 * @typedef {object} TalkEvents
 * @property {TalkTarget} granted The user may speak now.
 * @property {TalkTarget} queued Queued, or moved in the queue. The floor is taken when its turn comes.
 * @property {TalkTarget} denied
 * @property {TalkTarget} revoked
 * @property {TalkTarget} expiring Five seconds of talking time are left.
 * @property {Talk} change Follows each of the others.
 * @property {TalkEnd} ended The key is up, by `release` or because the SDK let it go.
 *
 * @typedef {"granted" | "queued" | "denied" | "revoked" | "expiring"} Outcome
 */

/** @type {Record<DenyReason | RevokeReason, string>} */
const MESSAGES = {
  another_talker: "Someone else is talking",
  server_error: "The floor server failed",
  only_participant: "Nobody else is in the call",
  retry_later: "Too soon to talk again",
  receive_only: "You may only listen",
  no_resources: "The network has no capacity",
  queue_full: "The queue is full",
  queue_cancelled: "Removed from the queue",
  no_answer: "The floor server did not answer",
  call_failed: "The call could not be made",
  too_long: "Talked for too long",
  no_permission: "No permission to talk",
  preempted: "Someone with higher priority took over",
  revoked_by_user: "Another user stopped you",
  call_ended: "The call ended",
  other: "The floor server gave no reason",
};

/**
 * One press of the talk key. A target that is denied or revoked stays so until the next press. No event comes before
 * `Client.talk` has returned, so listeners that are added at once miss nothing.
 * @extends {Emitter<TalkEvents>}
 */
export class Talk extends Emitter {
  /** @type {TalkTarget[]} */
  targets;
  /** The key is down. */
  active = true;
  /** @type {Key[]} */
  #keys = [];
  #override;
  #onEnd;

  /**
   * @internal
   * @param {{group?: string, call?: Call}[]} targets
   * @param {{override: boolean, onEnd: () => void}} options
   */
  constructor(targets, { override, onEnd }) {
    super();
    this.targets = targets.map((target) => ({ ...target, state: "requesting" }));
    this.#override = override;
    this.#onEnd = onEnd;
  }

  /** Lets go of the key. Speech that is still on its way is sent before the floor is given up. */
  release() {
    this.finish("released");
  }

  /**
   * @internal
   * @param {TalkEnd} reason
   */
  finish(reason) {
    if (!this.active) return;
    this.active = false;
    for (const key of this.#keys) key.release();
    for (const target of this.targets) if (isPending(target)) target.state = "released";
    this.#onEnd();
    this.#announce("ended", reason);
  }

  /**
   * Presses the key of the call that serves a target.
   * @internal
   * @param {TalkTarget} target
   * @param {Call} call
   * @param {Key} key
   */
  bind(target, call, key) {
    target.call = call;
    this.#keys.push(key);
    key.press({
      override: this.#override,
      report: (outcome, details) => this.#report(target, outcome, details),
    });
  }

  /**
   * @internal
   * @param {TalkTarget} target
   * @param {McpttError} error
   */
  fail(target, error) {
    this.#report(target, "denied", { reason: "call_failed", error });
  }

  /**
   * @internal
   * @param {Call} call
   * @param {import("./call.js").CallEnd} end
   */
  callEnded(call, end) {
    for (const target of this.targets.filter((candidate) => candidate.call === call)) {
      if (target.state === "granted") this.#report(target, "revoked", { reason: "call_ended" });
      else this.fail(target, endError(end));
    }
  }

  /**
   * @param {TalkTarget} target
   * @param {Outcome} outcome
   * @param {Partial<TalkTarget>} [details]
   */
  #report(target, outcome, details = {}) {
    if (!isPending(target)) return;
    if (outcome !== "expiring") {
      const message = details.reason && MESSAGES[details.reason];
      Object.assign(target, { state: outcome, position: undefined, until: undefined, message }, details);
    }
    this.#announce(outcome, target);
  }

  /**
   * @template {keyof TalkEvents} Name
   * @param {Name} name
   * @param {TalkEvents[Name]} detail
   */
  #announce(name, detail) {
    queueMicrotask(() => {
      this.emit(name, detail);
      this.emit("change", this);
    });
  }
}

/** @param {TalkTarget} target */
function isPending({ state }) {
  return state === "requesting" || state === "queued" || state === "granted";
}
