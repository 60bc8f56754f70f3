import { Client } from "../../sdk/index.js";
import { Sound } from "../audio/sound.js";
import { Activity, spell } from "./activity.js";
import { Board } from "./board.js";
import { Health } from "./health.js";
import { Incidents, QUIET_MS } from "./incidents.js";
import { MissedCalls } from "./missed-calls.js";
import { NameBook } from "./name-book.js";
import { Names } from "./names.js";
import { Transmitter } from "./transmitter.js";
import { reviseUndelivered } from "./undelivered.js";
import {
  endWords,
  explain,
  incidentName,
  missedWords,
  NOT_HEARD,
  outageWords,
  place,
  raisedBy,
  URGENCIES,
} from "./words.js";

/**
 * @import { Call, CallOptions, LinkStatus, MissedCall, Network, Patch, Position, Profile, SavedCall, Urgency } from "../../sdk/index.js"
 * @import { Wording } from "./activity.js"
 * @import { Incident } from "./incident.js"
 * @import { Settings } from "./settings.js"
 * @import { Undelivered } from "./undelivered.js"
 */

const TICK_MS = 1000;
const SAMPLE_MS = 2000;
const COMPLAINT_MS = 10_000;
/** @type {(keyof import("../../sdk/client.js").ClientEvents)[]} */
const EVENTS = ["profile", "link", "call", "alert", "urgency", "emergency", "network", "keys", "patch", "affiliation"];

/** One dispatcher's position: all the state that the views show, and what the dispatcher can do. */
export class Desk {
  /** @type {Wording | undefined} */
  #complaint;
  /** @type {Undelivered | undefined} */
  undelivered;
  missed = new MissedCalls();
  /** When the link was last live, or else when the console started. */
  downSince = Date.now();
  hasBeenLive = false;
  #wasLive = false;
  #complaintTimer = 0;
  /** @type {(() => void)[]} */
  #watchers = [];
  #isDirty = false;

  /**
   * @param {{gateway: string, token: string, profile: Profile, settings: Settings, rejoin?: SavedCall[],
   *   incidents?: Incident[]}} options
   */
  constructor({ gateway, token, profile, settings, rejoin, incidents }) {
    this.profile = profile;
    this.settings = settings;
    this.client = new Client({ gateways: [gateway], token, rejoin });
    this.nameBook = new NameBook(this.client, () => {
      this.activity.reword();
      this.changed();
    });
    this.names = new Names(profile, this.nameBook);
    this.sound = new Sound(this.client, this.changed);
    this.board = new Board(this.client, () => this.profile.groups, settings);
    this.health = new Health(this.client);
    this.activity = new Activity(() => this.names);
    this.incidents = new Incidents(profile.user.id, (incident) => this.#raised(incident), {
      tell: (id) => this.client.acknowledge(id),
      kept: incidents,
      settings,
    });
    this.transmitter = new Transmitter(this.client, this.sound.tones, this.changed);
    this.watch(() => {
      this.missed.prune(this.board.slots);
      for (const [group, { cause }] of this.missed.groups) this.incidents.noteMissed(group, cause);
      this.undelivered = reviseUndelivered(this.undelivered, this.incidents.all);
    });
    this.watch(() => this.#updateSound());
  }

  /** The last thing that went wrong. */
  get complaint() {
    return this.#complaint && spell(this.#complaint);
  }

  get isLive() {
    return this.client.link.state === "live";
  }

  /** The link is live, and has been heard from since the page last slept. */
  get isInTouch() {
    return this.isLive && !this.client.link.stale;
  }

  /** A server behind the gateway does not answer. */
  get hasOutage() {
    const { network } = this.client;
    return network.private || network.groups.length > 0;
  }

  /** Another microphone is open than the one that was chosen. */
  get usesStandInMicrophone() {
    const chosen = this.settings.values.microphone;
    const open = this.client.microphone.stream?.getAudioTracks()[0].getSettings().deviceId;
    return chosen !== "" && open !== undefined && open !== chosen;
  }

  /** Every call that has no group. */
  get privateCalls() {
    return this.client.calls.filter((call) => !call.group);
  }

  start() {
    const { client, incidents } = this;
    client.on("profile", (profile) => Object.assign(this, { profile, names: new Names(profile, this.nameBook) }));
    client.on("link", (link) => this.#linkChanged(link));
    client.on("call", (call) => this.#follow(call));
    client.on("alert", (alert) => incidents.noteAlert(alert));
    client.on("urgency", (notice) => incidents.noteUrgency(notice));
    client.on("emergency", (emergency) => incidents.noteEmergency(emergency));
    client.on("missed", (call) => this.#noteMissed(call));
    client.on("network", (network) => this.#networkChanged(network));
    client.on("patch", (patch) => this.#logPatch(patch));
    for (const name of EVENTS) client.on(name, this.changed);
    client.connect().catch(() => {}); // The link's state holds the error.
    if (!this.profile.rights.receiveOnly) this.openMicrophone();
    navigator.mediaDevices?.addEventListener("devicechange", () => {
      const wasAbsent = !client.microphone.stream && client.microphone.error?.code === "microphone_unavailable";
      if (wasAbsent || this.usesStandInMicrophone) this.openMicrophone();
    });
    setInterval(() => {
      if (this.isInTouch) incidents.lapse();
      this.changed();
    }, TICK_MS);
    setInterval(() => this.health.sample(), SAMPLE_MS);
    this.changed();
  }

  /** @param {() => void} watcher Runs after any change. */
  watch(watcher) {
    this.#watchers.push(watcher);
  }

  /** A microtask, not a frame or a timer, so that the alarm starts at once in a hidden tab too. */
  changed = () => {
    if (this.#isDirty) return;
    this.#isDirty = true;
    queueMicrotask(() => {
      this.#isDirty = false;
      for (const watcher of this.#watchers) {
        try {
          watcher();
        } catch (error) {
          reportError(error); // One view's fault must not freeze the others on what they last showed.
        }
      }
    });
  };

  /**
   * Does something that may fail, and tells the dispatcher if it does.
   * @param {string} what Such as "Calling Fire".
   * @param {() => unknown} action
   */
  async attempt(what, action) {
    try {
      await action();
    } catch (error) {
      this.complain(`${what} failed. ${explain(error)}`);
    }
    this.changed();
  }

  /** @param {Wording | undefined} text */
  complain(text) {
    this.#complaint = text;
    clearTimeout(this.#complaintTimer);
    if (text) {
      this.sound.tones.play("denied");
      this.#complaintTimer = setTimeout(() => this.complain(undefined), COMPLAINT_MS);
    }
    this.changed();
  }

  /** The chosen device if it is plugged in, and otherwise the default one. The microphone keeps any failure. */
  async openMicrophone() {
    const { microphone } = this.client;
    const id = this.settings.values.microphone;
    const openDefault = () => microphone.open().catch(() => {});
    await (id ? microphone.open({ deviceId: { exact: id } }).catch(openDefault) : openDefault());
  }

  /**
   * @param {string} group
   * @param {CallOptions} [options]
   */
  callGroup(group, options = {}) {
    return this.#place(group, options, () => this.client.callGroup(group, options));
  }

  /**
   * @param {string} user
   * @param {CallOptions} options
   */
  callUser(user, options) {
    return this.#place(user, options, async () => {
      const call = await this.client.callUser(user, options);
      this.board.select(call);
      return call;
    });
  }

  /** @param {Call} call */
  answer(call) {
    if (!call.group) this.board.select(call);
    return this.attempt("Answering", () => call.answer());
  }

  /**
   * Raises or cancels the urgency of a call.
   * @param {Call} call
   * @param {Urgency} urgency
   */
  upgrade(call, urgency) {
    const target = call.group ?? call.peer ?? "";
    const request = () => this.incidents.raiseHere(target, () => call.upgrade(urgency));
    return urgency === "normal" ? this.attempt("Cancelling", request) : this.#raise(urgency, target, request);
  }

  /**
   * @param {string} group
   * @param {Position} [position]
   */
  raiseAlert(group, position) {
    return this.#raise("alert", group, () => this.client.raiseAlert(group, position));
  }

  /**
   * Unlike other failures, that of an emergency stays on the screen.
   * @param {Incident["type"]} type
   * @param {string} target
   * @param {() => Promise<unknown>} request
   */
  async #raise(type, target, request) {
    const what = `Your ${URGENCIES[type].toLowerCase()}${type === "alert" ? "" : " call"} to ${this.names.of(target)}`;
    const title = `${what} did not get through.`;
    try {
      await request();
      if (this.undelivered?.title === title) this.undelivered = undefined;
    } catch (error) {
      this.undelivered = { title, text: explain(error), alertGroup: type === "alert" ? target : undefined };
      this.activity.add({ kind: "urgent", who: "Did not get through", where: what });
      this.sound.tones.play("undelivered");
    }
    this.changed();
  }

  /**
   * @param {string} target
   * @param {CallOptions} options
   * @param {() => Promise<Call>} dial
   */
  #place(target, { urgency = "normal" }, dial) {
    const request = async () => {
      const call = await dial();
      await call.whenConnected().catch(() => {
        if (call.end && call.end.reason !== "left") throw new Error(endWords(call.end));
      });
    };
    if (urgency === "normal") return this.attempt(`Calling ${this.names.of(target)}`, request);
    return this.#raise(urgency, target, () => this.incidents.raiseHere(target, request));
  }

  /** @param {Call} call */
  #follow(call) {
    this.activity.follow(call, (own) => this.sound.record(own ? undefined : call));
    this.activity.followKeyFaults(call, () => this.sound.tones.play("denied"));
    this.incidents.noteCall(call);
    call.on("change", () => {
      this.incidents.noteCall(call);
      this.changed();
    });
    if (call.group) return;
    call.on("connected", () => this.sound.tones.play("connected"));
    call.on("ended", (end) => {
      if (call.connect) this.sound.tones.play("ended");
      if (end.reason === "refused") this.#complainOfMissed(call.peer, endWords(end));
    });
  }

  /** @param {MissedCall} call */
  #noteMissed({ group, peer, error }) {
    const cause = missedWords(error);
    if (!group) {
      this.activity.add({ kind: "private", who: () => this.names.of(peer), where: `Missed: ${cause}` });
      this.#complainOfMissed(peer, cause);
    } else if (this.missed.note(group, cause)) {
      this.activity.add({ kind: "note", who: `${NOT_HEARD}: ${this.names.of(group)}`, where: cause });
      this.sound.tones.play("denied");
    }
    this.changed();
  }

  /**
   * @param {string | undefined} peer
   * @param {string} cause
   */
  #complainOfMissed(peer, cause) {
    this.complain(() => `You missed a call from ${this.names.of(peer)}. ${cause}.`);
  }

  /** @param {LinkStatus} link */
  #linkChanged({ state, gateway }) {
    const isLive = state === "live";
    if (isLive === this.#wasLive) return;
    this.#wasLive = isLive;
    if (isLive) this.incidents.linkUp(gateway);
    if (this.hasBeenLive) this.activity.add({ kind: "note", who: isLive ? "Link restored" : "Link lost", where: "" });
    if (this.hasBeenLive && isLive) this.sound.tones.play("connected");
    this.hasBeenLive = true;
    this.downSince = Date.now();
  }

  /** @param {Network} network */
  #networkChanged(network) {
    const where = outageWords(network, this.names);
    this.activity.add({ kind: "note", who: this.hasOutage ? "Server unreachable" : "Servers are back", where });
    if (!this.hasOutage) this.sound.tones.play("connected");
  }

  /** @param {Incident} incident */
  #raised(incident) {
    setTimeout(this.changed, QUIET_MS + 1);
    const { group, location } = incident;
    const raised = { ...incident, call: undefined };
    const parts = () => [raisedBy(raised, this.names), group && this.names.of(group), location && place(location)];
    this.activity.add({ kind: "urgent", who: incidentName(incident), where: () => parts().filter(Boolean).join(", ") });
  }

  /** @param {Patch & {active: boolean}} patch */
  #logPatch({ id, groups, active }) {
    const where = [id, ...groups].map((group) => this.names.of(group)).join(", ");
    this.activity.add({ kind: "note", who: active ? "Patched" : "Patch ended", where });
  }

  #updateSound() {
    const { settings, sound } = this;
    const { calls } = this.client;
    const { selected, slots } = this.board;
    sound.configure(settings.values);
    for (const call of calls) {
      if (!call.group || call.urgency !== "normal") {
        sound.mixer.set(call, 1, true);
        continue;
      }
      // A patch's call is on the tile of each of its groups, and is as loud as the loudest.
      const groups = [call.group, ...slots.filter((slot) => slot.call === call).map(({ id }) => id)];
      const levels = groups.map((group) => {
        const { volume, muted } = settings.sound(group);
        const share = selected.includes(group) || selected.length === 0 ? 1 : settings.values.lowered;
        return muted ? 0 : volume * share;
      });
      sound.mixer.set(
        call,
        Math.max(...levels),
        groups.some((group) => selected.includes(group)),
      );
    }
    sound.tones.repeat("alarm", this.incidents.isAlarming);
    sound.tones.repeat("linkDown", (this.hasBeenLive && !this.isLive) || this.hasOutage);
    const states = calls.map(({ state }) => state);
    sound.tones.repeat("ring", states.includes("incoming"));
    sound.tones.repeat("ringback", states.includes("ringing"));
  }
}
