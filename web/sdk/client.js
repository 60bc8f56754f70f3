import { changePassword } from "./account.js";
import { Alerts } from "./alerts.js";
import { askDirectory } from "./directory.js";
import { Emergencies } from "./emergencies.js";
import { Emitter } from "./emitter.js";
import { gatewayError, McpttError } from "./errors.js";
import { parseProfile, signOut } from "./http.js";
import { Dialer } from "./link/dialer.js";
import { Microphone } from "./microphone.js";
import { PatchFollower } from "./patches.js";
import { Rejoiner, saveCall } from "./rejoin.js";
import { Switchboard } from "./switchboard.js";

/**
 * @import { Call, CallEnd, Position, Urgency } from "./call.js"
 * @import { DirectoryOptions, Person } from "./directory.js"
 * @import { Emergency } from "./emergencies.js"
 * @import { Profile } from "./http.js"
 * @import { Link } from "./link/link.js"
 * @import { SavedCall } from "./rejoin.js"
 * @import { Talk } from "./talk.js"
 */

/**
 * @typedef {object} ClientOptions
 * @property {(string | URL)[]} gateways Console addresses, the preferred one first. Those that they name are added.
 * @property {string | (() => string | Promise<string>)} token A function is asked before every connection.
 * @property {SavedCall[]} [rejoin] The `savedCalls` of an earlier page.
 * @property {number} [lines] By default one for each group and three more.
 * @property {RTCConfiguration} [rtc] Overrides the profile's ICE servers, for example.
 * @property {(call: Call) => "busy" | "busy_on_gsm_call" | "not_accepted" | undefined} [refuse] Is asked about every
 *   incoming call when its Connect comes.
 * @property {(message: Uint8Array, call: Call) => boolean | Promise<boolean>} [onKeyMessage] Gets the MIKEY-SAKKE
 *   I_MESSAGE of a private call. Unless it gives true, the call is refused with Not Accepted and cause 1. Without
 *   this option, a call is accepted if the gateway has opened its message, and refused if it has not.
 *
 * @typedef {object} LinkStatus
 * @property {"connecting" | "live" | "reconnecting" | "closed"} state Calls exist only while it is `live`.
 * @property {string} [gateway] While live.
 * @property {boolean} [draining] The gateway is shutting down: calls go on, but new ones may be refused.
 * @property {boolean} [stale] While live: the page was frozen or asleep, and the gateway has not answered since.
 * @property {McpttError} [error] Why it is not live.
 *
 * @typedef {object} CallOptions
 * @property {Urgency} [urgency]
 * @property {boolean} [broadcast] For a group call.
 * @property {boolean} [fullDuplex] For a private call: no floor control.
 * @property {"automatic" | "manual" | "forced"} [answer] For a private call: how the other user should answer.
 *
 * @typedef {object} TalkOptions
 * @property {boolean} [override] Pre-empt whoever is talking.
 * @property {Urgency} [urgency] For a call that this press has to start.
 * @property {boolean} [keepOnBlur] For a key, such as a pedal, whose release the page sees without the focus.
 *
 * @typedef {object} Alert
 * @property {string} user
 * @property {string} group
 * @property {boolean} active False when it is cancelled or has lapsed.
 * @property {boolean} [lapsed] A new link did not repeat it: it was cancelled meanwhile, or a server has lost it.
 * @property {Position} [location]
 * @property {string} [alias]
 * @property {string} [organisation]
 * @property {number} [since] When the gateway first heard of it, in milliseconds since 1970.
 * @property {boolean} [unconfirmed] The gateway may have missed its cancellation.
 *
 * What the user cannot reach, because a server behind the gateway does not answer.
 * @typedef {object} Network
 * @property {string[]} groups
 * @property {boolean} private Private calls.
 * @property {string} [cause]
 *
 * A call that the gateway could not give this client.
 * @typedef {object} MissedCall
 * @property {string} [group] Absent for a private call.
 * @property {string} [peer] The caller.
 * @property {McpttError} error Its code is `no_line`, `limit`, `no_key` or `unavailable`.
 *
 * A key that the gateway lacks for this user, or soon will.
 * @typedef {object} KeyWarning
 * @property {string} [group] Absent for the user's own keys, and for the gateway's.
 * @property {boolean} [gateway] True for the gateway's own keys, which radios need to sign in.
 * @property {number} [until] When the key runs out, in milliseconds since 1970. Absent if there is no valid key now.
 * @property {string} [cause] Why no new key has come.
 *
 * A temporary group in which the network has joined groups, or users.
 * @typedef {object} Patch
 * @property {string} id
 * @property {string[]} groups Those of the user's groups that are in it. Talking to one talks to the whole patch.
 *
 * @typedef {"affiliating" | "affiliated" | "refused" | "unknown"} Affiliation
 *
 * @typedef {object} ClientEvents
 * @property {LinkStatus} link
 * @property {Profile} profile Before the link first goes live, at every new link, and when the configuration changes.
 * @property {Call} call A new call, incoming or outgoing.
 * @property {Alert} alert An emergency alert, or its cancellation.
 * @property {{group: string, urgency: Urgency, user?: string}} urgency The network told a group's state outside a call.
 * @property {Emergency} emergency The gateway began to watch an emergency, or its state changed.
 * @property {MissedCall} missed May repeat while a group's call lasts. Nothing says when that call is over.
 * @property {Network} network
 * @property {KeyWarning[]} keys All the warnings that stand.
 * @property {Patch & {active: boolean}} patch A patch was made or changed, or it is over.
 * @property {{group: string, status: Affiliation}} affiliation
 */

/** Two for private calls and one for emergencies. */
const SPARE_LINES = 3;

/**
 * A signed-in user's presence at the gateway. It keeps itself connected, and returns to its group calls after a fault.
 * @extends {Emitter<ClientEvents>}
 */
export class Client extends Emitter {
  /** @type {LinkStatus} */
  link = { state: "closed" };
  /** @type {Profile | undefined} */
  profile;
  /** @type {Map<string, Affiliation>} By group. */
  affiliations = new Map();
  /** @type {Network} Names nothing unless the link is live. */
  network = { groups: [], private: false };
  /** @type {KeyWarning[]} Empty unless the link is live. */
  keyWarnings = [];
  microphone = new Microphone();
  #options;
  #dialer;
  #rejoiner;
  #alerts = new Alerts((alert) => this.emit("alert", alert));
  #emergencies = new Emergencies();
  /** @type {Switchboard | undefined} */
  #board;
  /** Removes the page's listeners. */
  #listening = new AbortController();

  /** @param {ClientOptions} options */
  constructor(options) {
    super();
    if (!options.token) throw new McpttError("unauthorized", "a client needs a token: sign in first");
    this.#options = options;
    this.#rejoiner = new Rejoiner(
      async (request) => (await this.#live().place(request)).whenConnected(),
      options.rejoin,
    );
    const follower = new PatchFollower(this, this.#rejoiner);
    this.on("call", (call) => call.group && follower.watch(call));
    this.on("patch", (patch) => follower.note(patch));
    this.#dialer = new Dialer({
      gateways: options.gateways ?? [],
      token: () => this.#token(),
      lines: (profile) => this.#linesFor(profile),
      rtc: options.rtc,
      onUp: (link, gateway, profile) => this.#up(link, gateway, profile),
      onStale: (stale) => this.#setLink({ ...this.link, stale }),
      onDown: (error, final) => (final ? this.#stop(error) : this.#down(error)),
    });
    this.microphone.on("change", () => this.#board?.link.peer.setMicrophone(this.microphone.track));
  }

  /** @returns {Call[]} The calls that have not ended. */
  get calls() {
    return this.#board?.calls ?? [];
  }

  /** @returns {Patch[]} Empty unless the link is live. */
  get patches() {
    return this.#board?.patches ?? [];
  }

  /** @returns {Alert[]} The alerts that stand. A lost link does not clear them. */
  get alerts() {
    return this.#alerts.active;
  }

  /** @returns {Emergency[]} Those that are active or wait for an acknowledgement. Empty unless the link is live. */
  get emergencies() {
    return this.#emergencies.open;
  }

  /** @returns {MediaStream[]} The speech of each line, line 1 first. Empty unless the link is live. */
  get streams() {
    return this.#board?.link.peer.streams ?? [];
  }

  /** @returns {SavedCall[]} What to store on `pagehide`, and pass as `rejoin` after a reload. */
  get savedCalls() {
    const present = this.calls.filter((call) => call.group && call.state === "connected");
    return [...this.#rejoiner.pending, ...present.map(saveCall)];
  }

  /**
   * Resolves when the link is live. While no gateway answers it keeps trying, and `link` says what is wrong. It rejects
   * only when trying again cannot help, as with `unauthorized`, or after `close`.
   */
  async connect() {
    if (this.link.state === "closed") this.#start();
    let status = this.link;
    while (status.state !== "live" && status.state !== "closed") status = await this.once("link");
    if (status.state === "closed") throw status.error ?? new McpttError("not_connected", "the client was closed");
  }

  /** Leaves every call, disconnects, and closes the microphone. */
  close() {
    this.#stop(undefined);
    for (const { group } of this.#rejoiner.pending) this.#rejoiner.forget(group);
    this.microphone.close();
  }

  /**
   * Changes the user's password. This client and its calls carry on.
   * @param {string} current
   * @param {string} next
   */
  async changePassword(current, next) {
    await changePassword(this.#dialer.home, await this.#token(), current, next);
  }

  /** Closes the client and revokes its token at every gateway. */
  async signOut() {
    this.close();
    const token = await this.#token();
    const { home, gateways } = this.#dialer;
    // Each node keeps its own revocations. One that is down must not hold the user up.
    for (const other of gateways) if (other !== home) signOut(other, token).catch(() => {});
    await signOut(home, token);
  }

  /**
   * Starts or joins a group's call, without asking for the floor. Resolves as soon as the call is under way.
   * @param {string} group
   * @param {CallOptions} [options]
   * @returns {Promise<Call>}
   */
  async callGroup(group, { urgency, broadcast } = {}) {
    return this.#live().callGroup(group, { urgency, broadcast });
  }

  /**
   * Calls one user. Resolves as soon as the call is under way.
   * @param {string} user
   * @param {CallOptions} [options]
   * @returns {Promise<Call>}
   */
  async callUser(user, { urgency, fullDuplex, answer } = {}) {
    return this.#live().place({ kind: "private", target: user, urgency, full_duplex: fullDuplex, answer });
  }

  /**
   * Presses the talk key, and ends any earlier press. A group that has no call is called. Throws `not_connected`, or
   * `forbidden` for an override without the right.
   * @param {Call | string | (Call | string)[]} targets Calls, or the IDs of groups.
   * @param {TalkOptions} [options]
   * @returns {Talk}
   */
  talk(targets, options = {}) {
    return this.#live().talk([targets].flat(), options);
  }

  /**
   * Raises an emergency alert in a group.
   * @param {string} group
   * @param {Position} [position]
   */
  async raiseAlert(group, position) {
    const location = position && { latitude: position.latitude, longitude: position.longitude };
    await this.#live().link.request({ type: "alert", group, active: true, location });
  }

  /**
   * Cancels an emergency alert: this user's own, unless another is named.
   * @param {string} group
   * @param {string} [user]
   */
  async cancelAlert(group, user) {
    await this.#live().link.request({ type: "alert", group, active: false, user });
  }

  /**
   * Tells the gateway that a dispatcher has seen an emergency: now, or as soon as there is a link.
   * @param {string} id
   */
  acknowledge(id) {
    this.#emergencies.acknowledge(id);
  }

  /**
   * Searches all the users whom this one may see, by name, alias, login and ID. The best matches come first.
   * @param {string} query
   * @param {DirectoryOptions & {limit?: number}} [options] The limit is 50 by default, and 100 at most.
   * @returns {Promise<{users: Person[], total: number}>}
   */
  async searchUsers(query, { limit, ...options } = {}) {
    return askDirectory(this.#live().link, { query, limit }, options);
  }

  /**
   * Finds up to 100 users by their IDs. It leaves out those who are unknown, or whom this user may not see.
   * @param {string[]} ids
   * @param {DirectoryOptions} [options]
   * @returns {Promise<Person[]>}
   */
  async lookUpUsers(ids, options = {}) {
    return (await askDirectory(this.#live().link, { ids }, options)).users;
  }

  /**
   * Measures the present link. The counts run from when it went live.
   * @returns {Promise<{roundTripMs: number | undefined, speechPackets: number, lostPackets: number}>}
   */
  async statistics() {
    return this.#live().link.peer.statistics();
  }

  #start() {
    this.#listening = new AbortController();
    const { signal } = this.#listening;
    addEventListener("blur", () => this.#board?.blur(), { signal });
    // A phone that is locked hides the page, and need not blur it.
    addEventListener("visibilitychange", () => document.hidden && this.#board?.blur(), { signal });
    // A frozen tab is shown again as it was last drawn.
    addEventListener("freeze", () => this.#board?.link.doubt(), { signal, capture: true });
    addEventListener("pagehide", () => this.#suspend(), { signal });
    addEventListener("pageshow", (event) => event.persisted && this.#dialer.start(), { signal });
    addEventListener("online", () => this.link.state === "live" || this.#dialer.start(), { signal });
    this.#dialer.start();
    this.#setLink({ state: "connecting" });
  }

  /** Closing the link is what releases the floor here: a page that is going away has no time to drain. */
  #suspend() {
    this.#dialer.stop();
    this.#down(new McpttError("not_connected", "the user left the page"));
  }

  /** @param {McpttError | undefined} error */
  #stop(error) {
    if (this.link.state === "closed") return;
    this.#listening.abort();
    this.#dialer.stop();
    this.#dropBoard({ state: "closed", error }, "left");
  }

  /** @param {McpttError} error */
  #down(error) {
    this.#dropBoard({ state: this.link.state === "connecting" ? "connecting" : "reconnecting", error }, "link_lost");
  }

  /**
   * @param {LinkStatus} status
   * @param {CallEnd["reason"]} reason
   */
  #dropBoard(status, reason) {
    const board = this.#board;
    this.#board = undefined;
    this.link = status;
    this.#rejoiner.setOnline(false);
    this.#alerts.linkDown();
    this.#emergencies.linkDown();
    this.affiliations.clear();
    this.network = { groups: [], private: false };
    this.keyWarnings = [];
    board?.close(reason);
    // A listener of the calls' ends may have closed the client.
    if (this.link === status) this.emit("link", status);
  }

  /**
   * @param {Link} link
   * @param {string} gateway
   * @param {Profile} profile
   */
  #up(link, gateway, profile) {
    if (this.#board) this.#dropBoard({ state: "reconnecting" }, "link_lost");
    const board = new Switchboard(link, profile, {
      microphone: this.microphone,
      screening: this.#options,
      onCall: (call) => this.#added(call),
      onNotice: (message) => this.#notice(message, board),
    });
    this.profile = profile;
    this.emit("profile", profile);
    if (this.link.state === "closed") return board;
    this.#board = board;
    link.peer.setMicrophone(this.microphone.track);
    this.#rejoiner.setOnline(true);
    this.#alerts.linkUp();
    this.#emergencies.linkUp((message) => link.request(message));
    this.#setLink({ state: "live", gateway });
    return board;
  }

  /** @param {Call} call */
  #added(call) {
    const { group } = call;
    if (group) {
      call.on("connected", () => this.#rejoiner.forget(group));
      call.on("ended", ({ reason }) => {
        if (reason === "left") this.#rejoiner.forget(group);
        else if (call.connect && (reason === "fault" || reason === "link_lost")) this.#rejoiner.lost(call);
      });
    }
    call.callAgain = (urgency) => this.#callAgain(call, urgency);
    this.emit("call", call);
  }

  /**
   * Stands in for the rejoin, which would be an ordinary call.
   * @param {Call} lost
   * @param {Urgency} urgency
   */
  async #callAgain(lost, urgency) {
    const { group, peer = "", fullDuplex } = lost;
    if (group) this.#rejoiner.forget(group);
    try {
      const call = await (group ? this.callGroup(group, { urgency }) : this.callUser(peer, { urgency, fullDuplex }));
      await call.whenConnected();
    } catch (error) {
      if (group) this.#rejoiner.lost(lost);
      throw error;
    }
  }

  /**
   * @param {any} message
   * @param {Switchboard} board
   */
  #notice({ type, ...message }, board) {
    switch (type) {
      case "alert":
        if (message.since) message.since = Date.parse(message.since);
        return this.#alerts.note({ ...message, active: !!message.active });
      case "emergency":
        return this.emit("emergency", this.#emergencies.note(message));
      case "missed":
        return this.emit("missed", { group: message.group, peer: message.peer, error: gatewayError(message.error) });
      case "network":
        this.network = { groups: message.groups ?? [], private: !!message.private, cause: message.cause };
        return this.emit("network", this.network);
      case "keys":
        this.keyWarnings = (message.warnings ?? []).map(parseKeyWarning);
        return this.emit("keys", this.keyWarnings);
      case "urgency":
        return this.emit("urgency", { ...message, urgency: message.urgency || "normal" });
      case "patch":
        return this.emit("patch", { id: message.patch, groups: message.groups ?? [], active: !!message.active });
      case "affiliation":
        this.affiliations.set(message.group, message.status);
        return this.emit("affiliation", message);
      case "profile":
        return this.#reconfigure(parseProfile(message.profile), board);
      case "draining":
        this.#dialer.move("other_gateway", () => board.canMove);
        return this.#setLink({ ...this.link, draining: true });
    }
  }

  /**
   * @param {Profile} profile
   * @param {Switchboard} board
   */
  #reconfigure(profile, board) {
    this.profile = board.profile = profile;
    // Lines are fixed for the life of a link, and a new link must not cost the user a call.
    if (this.#linesFor(profile) > this.streams.length)
      this.#dialer.move("same_gateway", () => board.calls.length === 0);
    this.emit("profile", profile);
  }

  /** @param {Profile} profile */
  #linesFor(profile) {
    return Math.max(1, Math.min(this.#options.lines ?? profile.groups.length + SPARE_LINES, profile.maxLines));
  }

  #token() {
    const { token } = this.#options;
    return typeof token === "function" ? token() : token;
  }

  #live() {
    if (!this.#board) throw new McpttError("not_connected", "the link to the gateway is not live");
    return this.#board;
  }

  /** @param {LinkStatus} status */
  #setLink(status) {
    this.link = status;
    this.emit("link", status);
  }
}

/**
 * @param {{group?: string, gateway?: boolean, until?: string, cause?: string}} warning as the gateway sends it
 * @returns {KeyWarning}
 */
function parseKeyWarning({ group, gateway, until, cause }) {
  return { group, ...(gateway && { gateway }), until: until ? Date.parse(until) : undefined, cause };
}
