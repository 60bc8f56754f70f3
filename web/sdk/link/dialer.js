import { McpttError } from "../errors.js";
import { baseUrl, getInfo, getProfile } from "../http.js";
import { after } from "../timers.js";
import { Link } from "./link.js";

/**
 * @import { Profile } from "../http.js"
 * @import { SequencerTarget } from "./sequencer.js"
 */

/**
 * @typedef {object} DialerOptions
 * @property {(string | URL)[]} gateways
 * @property {() => string | Promise<string>} token
 * @property {(profile: Profile) => number} lines
 * @property {RTCConfiguration} [rtc]
 * @property {(link: Link, gateway: string, profile: Profile) => SequencerTarget} onUp The link replaces any earlier one.
 * @property {(stale: boolean) => void} onStale The live link came into doubt, or out of it.
 * @property {(error: McpttError, final: boolean) => void} onDown The link was lost, or an attempt to make one failed.
 */

/** Trying again does not cure these. */
const FINAL_CODES = ["unauthorized", "forbidden", "unsupported_protocol", "bad_request"];
const PROFILE_TIMEOUT_MS = 3000;
const MOVE_RETRY_MS = 1000;

/**
 * The pause after a number of failed rounds. The first ones are quick, since a plugin restarts within a second or two.
 * @param {number} rounds
 */
export function retryPauseMs(rounds) {
  const ceiling = rounds <= 12 ? 250 : Math.min(250 * 1.5 ** (rounds - 12), 4000);
  return ceiling * (0.5 + Math.random() / 2);
}

/** Keeps one link up, to whichever of the gateways will have it. */
export class Dialer {
  /** The gateway that accepted the token last, or else the first. Only its refusal is final. */
  home;
  gateways;
  #options;
  /** @type {Link | undefined} */
  #live;
  /** Abandons the attempt or the pause that is under way. */
  #abandon = () => {};

  /** @param {DialerOptions} options */
  constructor(options) {
    this.#options = options;
    this.gateways = [...new Set(options.gateways.map(baseUrl))];
    if (this.gateways.length === 0) throw new McpttError("bad_request", "name at least one gateway");
    this.home = this.gateways[0];
  }

  start() {
    this.#dial(this.home, 0);
  }

  stop() {
    this.#abandon();
    this.#live?.close();
    this.#live = undefined;
  }

  /**
   * Replaces the live link once the new one is ready, and keeps it for as long as no other can be made.
   * @param {"same_gateway" | "other_gateway"} where
   * @param {() => boolean} isGoodMoment
   */
  move(where, isGoodMoment) {
    let gateway = this.home;
    const later = () => this.#pause(MOVE_RETRY_MS, now);
    const now = () => {
      if (where === "other_gateway") gateway = this.#following(gateway);
      if (!isGoodMoment() || (where === "other_gateway" && gateway === this.home)) later();
      else this.#attempt(gateway, later, isGoodMoment);
    };
    now();
  }

  /**
   * @param {string} gateway
   * @param {number} failures
   */
  #dial(gateway, failures) {
    this.#attempt(gateway, (error) => {
      const final = gateway === this.home && FINAL_CODES.includes(error.code);
      const rounds = (failures + 1) / this.gateways.length;
      const pause = Number.isInteger(rounds) ? retryPauseMs(rounds) : 0;
      if (!final) this.#pause(pause, () => this.#dial(this.#following(gateway), failures + 1));
      this.#options.onDown(error, final);
    });
  }

  /**
   * @param {string} gateway
   * @param {(error: McpttError) => void} onFailure
   * @param {() => boolean} [isWanted] Is asked when the link is ready.
   */
  async #attempt(gateway, onFailure, isWanted = () => true) {
    this.#abandon();
    let abandoned = false;
    this.#abandon = () => {
      abandoned = true;
    };
    try {
      const token = await this.#options.token();
      const profile = await getProfile(gateway, token, AbortSignal.timeout(PROFILE_TIMEOUT_MS));
      if (!abandoned) this.#open({ gateway, token, profile }, onFailure, isWanted);
    } catch (cause) {
      if (abandoned) return;
      onFailure(cause instanceof McpttError ? cause : new McpttError("unreachable", String(cause), { cause }));
    }
  }

  /**
   * @param {{gateway: string, token: string, profile: Profile}} admission
   * @param {(error: McpttError) => void} onFailure
   * @param {() => boolean} isWanted
   */
  #open({ gateway, token, profile }, onFailure, isWanted) {
    // Making a link takes long enough for the user to begin talking on the old one.
    const discard = () => {
      link.close();
      onFailure(new McpttError("wrong_state", "the old link is in use"));
      return undefined;
    };
    /** @type {Link} */
    const link = new Link({
      gateway,
      token,
      lines: this.#options.lines(profile),
      rtc: { iceServers: profile.iceServers, ...this.#options.rtc },
      onReady: () => (isWanted() ? this.#adopt(link, gateway, profile) : discard()),
      onStale: (stale) => link === this.#live && this.#options.onStale(stale),
      onClose: (error) => (link === this.#live ? this.#lost(error) : onFailure(error)),
    });
    this.#abandon = () => link.close();
  }

  /**
   * @param {Link} link
   * @param {string} gateway
   * @param {Profile} profile
   */
  #adopt(link, gateway, profile) {
    this.#abandon = () => {};
    this.#live?.close();
    this.#live = link;
    this.home = gateway;
    this.#learnGateways(gateway);
    return this.#options.onUp(link, gateway, profile);
  }

  /** @param {McpttError} error */
  #lost(error) {
    this.#live = undefined;
    // The jitter keeps a gateway's consoles from all arriving in the same instant.
    this.#pause(Math.random() * 100, () => this.#dial(this.#following(this.home), 0));
    this.#options.onDown(error, false);
  }

  /** @param {string} gateway */
  async #learnGateways(gateway) {
    try {
      const { gateways } = await getInfo(gateway);
      this.gateways = [...new Set([...this.gateways, ...gateways.map(baseUrl)])];
    } catch {
      // The list stays as it is until the next connection.
    }
  }

  /** @param {string} gateway */
  #following(gateway) {
    return this.gateways[(this.gateways.indexOf(gateway) + 1) % this.gateways.length];
  }

  /**
   * @param {number} ms
   * @param {() => void} next
   */
  #pause(ms, next) {
    this.#abandon();
    this.#abandon = after(ms, next);
  }
}
