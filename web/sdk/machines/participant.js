// The floor participant of one call (TS 24.380 §6.2.4). It is pure: `step` takes an event and returns what its owner must
// do, in order. statemachine/floorparticipant is its twin in Go, and says where both go beyond the standard's rules.

import { Floor, Indicator, QueuePosition } from "../wire/floor.js";

/** @import { FloorMessage } from "../wire/floor.js" */

/**
 * @typedef {"T100" | "T101" | "T103" | "T104" | "T132"} Timer
 * @typedef {"start_stop" | "no_permission" | "pending_request" | "has_permission" | "pending_release" | "queued"} State
 *
 * @typedef {object} ParticipantConfig
 * @property {number} ssrc
 * @property {string} userId
 * @property {boolean} sendUserId The stored Call From Controlling Function Ind (§6.2.1).
 * @property {number} priority
 * @property {number} overridePriority
 * @property {number} maxPriority As negotiated. With 0, requests name no priority.
 * @property {boolean} queueing
 *
 * @typedef {{type: "started", implicit?: boolean, granted?: boolean, rejoin?: boolean}
 *   | {type: "pressed", override: boolean}
 *   | {type: "released" | "position_asked" | "media_received" | "ended"}
 *   | {type: "received", message: FloorMessage}
 *   | {type: "expired", timer: Timer}} ParticipantEvent
 *
 * @typedef {{type: "send", message: FloorMessage}
 *   | {type: "start_timer", timer: Timer, ms: number}
 *   | {type: "stop_timer", timer: Timer}
 *   | {type: "timed_out", timer: Timer}
 *   | {type: "start_talking", seconds?: number, ssrc?: number}
 *   | {type: "stop_talking" | "offered" | "idle"}
 *   | {type: "in_queue", position: number}
 *   | {type: "denied" | "revoked", cause?: FloorMessage["cause"]}
 *   | {type: "taken", user?: string, alias?: string, mayRequest: boolean}} ParticipantEffect
 */

/** §11.1.1. Timers are in milliseconds, and counters include the first send. */
const DEFAULTS = { T100: 1000, T101: 1000, T103: 4000, T104: 1000, T132: 2000, C100: 3, C101: 3, C104: 3 };
const ANOTHER_HAS_FLOOR = { code: 1, text: "" };
const SOURCE_PARTICIPANT = 0;
const CANCEL_NOTIFICATION = 2;
const LOCATION_NOT_PROVIDED = Uint8Array.of(0);

export class FloorParticipant {
  /** @type {State} */
  state = "start_stop";
  #config;
  /** @type {ParticipantEffect[]} */
  #effects = [];
  /** @type {Set<Timer>} */
  #running = new Set();
  /** C100, C101 or C104, whichever timer runs. */
  #sends = 0;
  #override = false;
  /** @type {FloorMessage | undefined} the Floor Granted that waits while T132 runs */
  #offer;

  /** @param {ParticipantConfig & Partial<typeof DEFAULTS>} config */
  constructor(config) {
    this.#config = { ...DEFAULTS, ...config };
  }

  /**
   * An event that has no rule gives no effects.
   * @param {ParticipantEvent} event
   */
  step(event) {
    if (this.state !== "start_stop") this.#handle(event);
    else if (event.type === "started") this.#start(event);
    return this.#effects.splice(0);
  }

  /** @param {ParticipantEvent} event */
  #handle(event) {
    switch (event.type) {
      case "pressed":
        return this.#pressed(event.override);
      case "released": // §6.2.4.4.8, §6.2.4.5.3, §6.2.4.9.6
        return this.#in("no_permission", "pending_release") || this.#release();
      case "position_asked":
        return this.#askPosition();
      case "received":
        return this.#received(event.message);
      case "media_received": // §6.2.4.3.4, §6.2.4.4.7, §6.2.4.6.6, §6.2.4.9.2
        return this.#in("has_permission") || this.#startTimer("T103");
      case "expired":
        return this.#running.delete(event.timer) && this.#expired(event.timer);
      case "ended": // §6.2.4.7, §6.2.4.8
        this.#stopTimers("T103");
        return this.#enter("start_stop");
    }
  }

  /**
   * §6.2.4.2. A rejoin is never a floor request (§6.2.1).
   * @param {{implicit?: boolean, granted?: boolean, rejoin?: boolean}} answer
   */
  #start({ implicit, granted, rejoin }) {
    if (!implicit || rejoin) return this.#enter("no_permission");
    if (granted) return this.#talk(undefined);
    this.#enter("pending_request");
    this.#override = false;
    this.#sends = 1;
    this.#startTimer("T101");
  }

  /** @param {boolean} override */
  #pressed(override) {
    if (this.#running.has("T132")) return this.#talk(this.#offer); // §6.2.4.9.12
    if (!this.#in("no_permission", "pending_release") && !(this.#in("queued") && override)) return;
    this.#enter("pending_request"); // §6.2.4.3.5
    this.#override = override;
    this.#sendRequest();
  }

  /** §6.2.4.9.9 */
  #askPosition() {
    if (!this.#in("queued") || this.#running.has("T104") || this.#running.has("T132")) return;
    this.#sends = 0;
    this.#sendGuarded(Floor.queuePositionRequest, "T104");
  }

  /** @param {Timer} timer */
  #expired(timer) {
    const { C100, C101, C104 } = this.#config;
    switch (timer) {
      case "T103": // §6.2.4.3.6
        return this.#emit({ type: "idle" });
      case "T100": // §6.2.4.6.2, §6.2.4.6.3
        return this.#sends < C100 ? this.#sendGuarded(Floor.release, timer) : this.#enter("no_permission");
      case "T101": // §6.2.4.4.5, §6.2.4.4.6
        if (this.#sends < C101) return this.#sendRequest();
        this.#enter("no_permission");
        break;
      case "T104": // §6.2.4.9.10, §6.2.4.9.11
        if (this.#sends < C104) return this.#sendGuarded(Floor.queuePositionRequest, timer);
        this.#release();
        break;
      case "T132": // §6.2.4.9.13
        this.#enter("no_permission");
        this.#send(Floor.release);
    }
    this.#emit({ type: "timed_out", timer });
  }

  /** @param {FloorMessage} message */
  #received(message) {
    // A repeat is acknowledged too, since its first Floor Ack may have been lost.
    if (message.ackRequired) {
      const ack = { type: Floor.ack, ssrc: this.#config.ssrc, source: SOURCE_PARTICIPANT, ackedType: message.type };
      this.#emit({ type: "send", message: ack });
    }
    switch (message.type) {
      case Floor.granted:
        return this.#granted(message);
      case Floor.taken:
        return this.#taken(message);
      case Floor.idle:
        return this.#idle();
      case Floor.deny: // §6.2.4.4.4, §6.2.4.9.5
        return this.#in("pending_request", "queued") && this.#deny(message.cause);
      case Floor.revoke:
        return this.#revoke(message);
      case Floor.queuePositionInfo:
        return this.#position(message.queue?.position ?? QueuePosition.undisclosed);
      case Floor.queuedRequests: // §6.2.4.9.15
        return this.#in("queued") && message.queuePurpose === CANCEL_NOTIFICATION && this.#deny(undefined);
    }
  }

  /** @param {FloorMessage} message */
  #granted(message) {
    if (this.#in("pending_request")) return this.#talk(message); // §6.2.4.4.2
    if (this.#in("no_permission")) return this.#release(); // Nobody waits for it.
    if (!this.#in("queued") || this.#running.has("T132")) return;
    this.#offer = message; // §6.2.4.9.4
    this.#stopTimers("T104");
    this.#startTimer("T132");
    this.#emit({ type: "offered" });
  }

  /** @param {FloorMessage} message */
  #taken({ grantedParty, functionalAlias, indicator = 0, mayRequest = true }) {
    if (grantedParty === this.#config.userId && !this.#in("no_permission", "pending_release")) return;
    if (this.#in("has_permission") && !(indicator & (Indicator.dualFloor | Indicator.multiTalker))) {
      this.#lose(undefined);
    } else if (this.#in("pending_release")) {
      this.#enter("no_permission"); // §6.2.4.6.5
    } else if (this.#in("pending_request") && !this.#override && !this.#config.queueing) {
      this.#deny(ANOTHER_HAS_FLOOR); // §6.2.4.4.11
    }
    this.#startTimer("T103"); // §6.2.4.3.3, §6.2.4.9.3
    this.#emit({ type: "taken", user: grantedParty, alias: functionalAlias, mayRequest });
  }

  #idle() {
    if (this.#in("has_permission")) this.#lose(undefined);
    else if (this.#in("pending_release"))
      this.#enter("no_permission"); // §6.2.4.6.4
    else this.#askPosition(); // A queued request's grant may be just behind.
    this.#stopTimers("T103"); // §6.2.4.3.2
    this.#emit({ type: "idle" });
  }

  /** @param {FloorMessage} message */
  #revoke({ cause }) {
    if (this.#in("has_permission") || this.#running.has("T132"))
      this.#lose(cause); // §6.2.4.5.4
    else if (this.#in("no_permission")) this.#release(); // The server repeats it until it gets a release.
  }

  /**
   * §6.2.4.4.9 and §6.2.4.9.7
   * @param {number} position
   */
  #position(position) {
    if (this.#running.has("T132")) return;
    if (position === QueuePosition.notQueued) {
      if (this.#in("queued")) this.#deny(undefined);
    } else if (this.#in("pending_request", "queued")) {
      this.#enter("queued");
      this.#emit({ type: "in_queue", position });
    }
  }

  /** @param {FloorMessage | undefined} granted */
  #talk(granted) {
    this.#enter("has_permission");
    this.#stopTimers("T103");
    this.#emit({ type: "start_talking", seconds: granted?.duration, ssrc: granted?.audioSsrc });
  }

  /** @param {FloorMessage["cause"]} cause */
  #deny(cause) {
    this.#enter("no_permission");
    this.#emit({ type: "denied", cause });
  }

  /** @param {FloorMessage["cause"]} cause */
  #lose(cause) {
    this.#release();
    this.#emit({ type: "revoked", cause });
  }

  #release() {
    this.#enter("pending_release");
    this.#sendGuarded(Floor.release, "T100");
  }

  /**
   * Changes state, and ends all that belonged to the old one.
   * @param {State} state
   */
  #enter(state) {
    if (this.#in("has_permission")) this.#emit({ type: "stop_talking" });
    this.#stopTimers("T100", "T101", "T104", "T132");
    this.state = state;
    this.#sends = 0;
  }

  #sendRequest() {
    const { priority, overridePriority, maxPriority } = this.#config;
    const wanted = this.#override ? Math.max(priority, overridePriority) : priority;
    this.#sendGuarded(Floor.request, "T101", {
      location: LOCATION_NOT_PROVIDED,
      ...(maxPriority > 0 && { priority: Math.min(wanted, maxPriority) }),
    });
  }

  /**
   * @param {number} type
   * @param {Timer} timer repeats it
   * @param {Partial<FloorMessage>} [fields]
   */
  #sendGuarded(type, timer, fields) {
    this.#send(type, fields);
    this.#startTimer(timer);
    this.#sends++;
  }

  /**
   * @param {number} type
   * @param {Partial<FloorMessage>} [fields]
   */
  #send(type, fields) {
    const { ssrc, sendUserId, userId } = this.#config;
    this.#emit({ type: "send", message: { type, ssrc, ...(sendUserId && { userId }), ...fields } });
  }

  /** @param {Timer} timer */
  #startTimer(timer) {
    this.#running.add(timer);
    this.#emit({ type: "start_timer", timer, ms: this.#config[timer] });
  }

  /** @param {Timer[]} timers */
  #stopTimers(...timers) {
    for (const timer of timers) if (this.#running.delete(timer)) this.#emit({ type: "stop_timer", timer });
  }

  /** @param {State[]} states */
  #in(...states) {
    return states.includes(this.state);
  }

  /** @param {ParticipantEffect} effect */
  #emit(effect) {
    this.#effects.push(effect);
  }
}
