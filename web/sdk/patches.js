import { saveCall } from "./rejoin.js";

/**
 * @import { Call, CallEnd } from "./call.js"
 * @import { Client, Patch } from "./client.js"
 * @import { Rejoiner, SavedCall } from "./rejoin.js"
 */

/** A server may release a call this long before its notice says that a patch is the reason. */
const NOTICE_WITHIN_MS = 3000;

/**
 * Takes a client from a group's call into the group's patch, and back when the patch ends.
 * @internal
 */
export class PatchFollower {
  /** @type {Map<string, {call: SavedCall, patch: string}>} By group: the call to go back to when a patch ends. */
  #homes = new Map();
  /** @type {Map<string, {call: Call, at: number}>} By group: the calls that the network has just released. */
  #released = new Map();
  /** @type {WeakSet<Call>} */
  #leaving = new WeakSet();
  /** @type {WeakSet<Call>} Those that could not be left, so that the patch was joined on another line. */
  #joinedBeside = new WeakSet();
  #client;
  #rejoiner;

  /**
   * @param {Pick<Client, "calls" | "patches" | "profile">} client
   * @param {Pick<Rejoiner, "move" | "lost">} rejoiner
   */
  constructor(client, rejoiner) {
    this.#client = client;
    this.#rejoiner = rejoiner;
  }

  /** @param {Call} call A new group call. */
  watch(call) {
    call.on("connected", () => this.#connected(call));
    call.on("change", () => this.#moveOutOf(call));
    call.on("ended", (end) => this.#ended(call, end));
  }

  /** @param {Patch & {active: boolean}} patch One that the client's `patches` already reflect. */
  note({ id, groups, active }) {
    for (const call of this.#client.calls) this.#moveOutOf(call);
    this.#followReleased();
    for (const [group, { call, patch }] of this.#homes) {
      if (active && groups.includes(group)) this.#homes.set(group, { call, patch: id });
      else if (patch === id) {
        this.#homes.delete(group);
        this.#rejoiner.move(call, false);
      }
    }
  }

  #followReleased() {
    for (const [group, { call, at }] of this.#released) {
      const isRecent = Date.now() - at <= NOTICE_WITHIN_MS;
      if (isRecent && !this.#patchOf(group)) continue;
      this.#released.delete(group);
      if (isRecent) this.#enter(call);
    }
  }

  /** @param {Call} call Who is in a chat group's patch goes on to that group's chat, even if they were not in it before. */
  #connected({ group = "", patch }) {
    this.#released.delete(group);
    const isChat = this.#client.profile?.groups.some(({ id, type }) => id === group && type === "chat");
    if (patch && isChat && !this.#homes.has(group)) this.#homes.set(group, { call: { group, kind: "chat" }, patch });
  }

  /** @param {Call} call */
  #moveOutOf(call) {
    const patch = this.#patchOf(call.group);
    if (!patch || call.patch || call.state !== "connected" || this.#leaving.has(call)) return;
    if (call.urgency === "normal" && !call.broadcast && !call.talker) {
      this.#leaving.add(call);
      call.leave().catch(() => this.#leaving.delete(call));
    } else if (call.urgency !== "normal" && call.kind === "chat" && !this.#joinedBeside.has(call)) {
      // An emergency may last long, and a chat patch invites nobody.
      this.#joinedBeside.add(call);
      this.#rejoiner.move({ group: patch.id, kind: "chat" }, false);
    }
  }

  /**
   * @param {Call} call
   * @param {CallEnd} end
   */
  #ended(call, { reason }) {
    const { group = "", patch } = call;
    if (!call.connect) return;
    if (patch) {
      if (reason === "left") this.#forgetHomesIn(patch);
    } else if (reason === "left" && this.#leaving.has(call)) {
      // An emergency may have crossed the request to leave.
      if (call.urgency === "normal") this.#enter(call);
      else this.#rejoiner.lost(call);
    } else if (reason === "released" && !call.broadcast) {
      this.#released.set(group, { call, at: Date.now() });
      this.#followReleased();
    }
  }

  /** @param {Call} call The gateway makes a new call to its group in the patch. */
  #enter(call) {
    const home = saveCall(call);
    const patch = this.#patchOf(home.group)?.id;
    if (patch) this.#homes.set(home.group, { call: home, patch });
    // A prearranged call that the network has ended may simply have been over, and a new one would call everybody.
    this.#rejoiner.move({ ...home, session: undefined }, call.end?.reason === "left");
  }

  /** @param {string} patch The user has left its call. */
  #forgetHomesIn(patch) {
    for (const [group, home] of this.#homes) if (home.patch === patch) this.#homes.delete(group);
  }

  /** @param {string | undefined} group */
  #patchOf(group = "") {
    return this.#client.patches.find(({ groups }) => groups.includes(group));
  }
}
