import { drain } from "./drain.js";
import { after } from "./timers.js";
import { QueuePosition } from "./wire/floor.js";

/**
 * @import { Call } from "./call.js"
 * @import { FloorParticipant, ParticipantEffect, ParticipantEvent } from "./machines/participant.js"
 * @import { DenyReason, Outcome, RevokeReason, TalkTarget } from "./talk.js"
 * @import { FloorMessage } from "./wire/floor.js"
 */

/**
 * @typedef {{override: boolean, report: (outcome: Outcome, details?: Partial<TalkTarget>) => void}} Press
 *
 * @typedef {object} KeyHost
 * @property {{id: string, alias?: string}} user
 * @property {(message: FloorMessage) => void} send
 * @property {() => boolean} isSealed The call is encrypted, and the gateway has no key for it.
 * @property {(changes: Partial<Call>) => void} show
 * @property {() => void} updateTransmit
 * @property {() => Promise<number | undefined>} encodedMs
 */

const WARNING_MS = 5000;
/** As the gateway words it in a call with floor control. */
const NO_KEY = "no key to encrypt with";

/** @type {Record<number, DenyReason>} TS 24.380 §8.2.6.2 */
const DENY_REASONS = {
  1: "another_talker",
  2: "server_error",
  3: "only_participant",
  4: "retry_later",
  5: "receive_only",
  6: "no_resources",
  7: "queue_full",
};

/** @type {Record<number, RevokeReason>} TS 24.380 §8.2.10.2 */
const REVOKE_REASONS = {
  1: "only_participant",
  2: "too_long",
  3: "no_permission",
  4: "preempted",
  6: "no_resources",
  7: "revoked_by_user",
};

/** The talk key of one call. It drives the call's floor participant, and may be pressed before the call connects. */
export class Key {
  #host;
  /** @type {FloorParticipant | undefined} absent before the Connect, and in a call without floor control */
  #machine;
  #connected = false;
  /** @type {Press | undefined} while the key is down and may still get or keep the floor */
  #press;
  /** @type {{until: number | undefined} | undefined} while speech may be sent */
  #grant;
  #queued = false;
  /** @type {Map<string, () => void>} the machine's timers, "drain" and "warning" */
  #timers = new Map();

  /** @param {KeyHost} host */
  constructor(host) {
    this.#host = host;
  }

  /** True from the press, not the grant, so that the gateway has the first word when it opens its own gate. */
  get needsMicrophone() {
    return this.#press !== undefined || this.#timers.has("drain");
  }

  /**
   * @param {FloorParticipant | undefined} machine
   * @param {{implicit?: boolean, granted?: boolean}} [answer]
   */
  start(machine, { implicit, granted } = {}) {
    this.#machine = machine;
    this.#connected = true;
    this.#step({ type: "started", implicit, granted });
    if (!this.#press) this.#step({ type: "released" });
    else if (!this.#grant) this.#ask(this.#press);
  }

  stop() {
    this.#press = undefined;
    this.#step({ type: "ended" });
    this.#machine = undefined;
    this.#connected = false;
    this.#stopTalking();
    this.#host.updateTransmit();
  }

  /** @param {Press} press */
  press(press) {
    this.#press = press;
    this.#stopTimer("drain");
    this.#host.updateTransmit();
    if (this.#grant) press.report("granted", this.#grant);
    else if (this.#connected) this.#ask(press);
  }

  release() {
    if (!this.#press) return;
    this.#press = undefined;
    if (!this.#grant) return this.#giveUp();
    const cancel = drain(this.#host.encodedMs, () => this.#giveUp());
    this.#timers.set("drain", cancel);
  }

  /** @param {FloorMessage} message */
  receive(message) {
    this.#step({ type: "received", message });
  }

  /** @param {Press} press */
  #ask({ override }) {
    this.#queued = false;
    if (this.#machine) this.#step({ type: "pressed", override });
    else if (this.#host.isSealed()) this.#lose("denied", "other", NO_KEY);
    else this.#startTalking(undefined);
  }

  #giveUp() {
    this.#stopTimer("drain");
    if (this.#machine) this.#step({ type: "released" });
    else this.#stopTalking();
    this.#host.updateTransmit();
  }

  /** @param {ParticipantEvent} event */
  #step(event) {
    /** @type {Partial<Call>} */
    const changes = {};
    for (const effect of this.#machine?.step(event) ?? []) Object.assign(changes, this.#perform(effect));
    // The application's listeners run last, since they may press or release this key.
    if ("talker" in changes) this.#host.show(changes);
  }

  /**
   * @param {ParticipantEffect} effect
   * @returns {Partial<Call> | undefined} what it changes in the call
   */
  #perform(effect) {
    switch (effect.type) {
      case "start_talking":
        this.#startTalking(effect.seconds);
        return { talker: { id: this.#host.user.id, alias: this.#host.user.alias, self: true } };
      case "stop_talking":
        this.#stopTalking();
        return { talker: undefined };
      case "taken":
        return { talker: { id: effect.user, alias: effect.alias, self: false }, mayRequestFloor: effect.mayRequest };
      case "idle":
        return { talker: undefined, mayRequestFloor: true };
      case "offered":
        return void this.#step(this.#press ? { type: "pressed", override: false } : { type: "released" });
      case "send":
        return void this.#host.send(effect.message);
      case "start_timer":
        // A page does not see RTP packets, so the optional T103 would call every long burst idle.
        if (effect.timer === "T103") return;
        return void this.#startTimer(effect.timer, effect.ms, () =>
          this.#step({ type: "expired", timer: effect.timer }),
        );
      case "stop_timer":
        return void this.#stopTimer(effect.timer);
      case "in_queue":
        return void this.#enqueued(effect.position);
      case "denied":
        return void this.#lose("denied", this.#denyReason(effect.cause?.code), effect.cause?.text);
      case "revoked":
        return void this.#lose("revoked", REVOKE_REASONS[effect.cause?.code ?? 0] ?? "other", effect.cause?.text);
      case "timed_out":
        return void this.#lose("denied", "no_answer");
    }
  }

  /** @param {number} position */
  #enqueued(position) {
    this.#queued = true;
    this.#press?.report("queued", { position: position === QueuePosition.undisclosed ? undefined : position });
  }

  /** @param {number | undefined} code */
  #denyReason(code) {
    if (code === undefined) return this.#queued ? "queue_cancelled" : "other";
    return DENY_REASONS[code] ?? "other";
  }

  /** @param {number | undefined} seconds */
  #startTalking(seconds) {
    this.#grant = { until: seconds ? Date.now() + seconds * 1000 : undefined };
    if (seconds) this.#startTimer("warning", seconds * 1000 - WARNING_MS, () => this.#press?.report("expiring"));
    this.#press?.report("granted", this.#grant);
  }

  #stopTalking() {
    this.#grant = undefined;
    this.#stopTimer("warning");
    this.#stopTimer("drain");
  }

  /**
   * @param {"denied" | "revoked"} outcome
   * @param {DenyReason | RevokeReason} reason
   * @param {string} [phrase] The floor server's own words, which are all there is for a reason that has no code.
   */
  #lose(outcome, reason, phrase) {
    const message = reason === "other" && phrase?.replace(/^./, (first) => first.toUpperCase());
    this.#press?.report(outcome, message ? { reason, message } : { reason });
    this.#press = undefined;
    this.#host.updateTransmit();
  }

  /**
   * @param {string} name
   * @param {number} ms
   * @param {() => void} callback
   */
  #startTimer(name, ms, callback) {
    this.#stopTimer(name);
    const fire = () => {
      this.#timers.delete(name);
      callback();
    };
    this.#timers.set(name, after(Math.max(ms, 0), fire));
  }

  /** @param {string} name */
  #stopTimer(name) {
    this.#timers.get(name)?.();
    this.#timers.delete(name);
  }
}
