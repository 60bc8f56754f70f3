import { randomUUID } from "node:crypto";
import { CONTROLLING_URI, PARTICIPATING_URI, uri } from "./gateway.js";
import { openLeg } from "./leg.js";
import { LOOPBACK } from "./ports.js";
import { multipart, openSip, tagged } from "./sip.js";
import { until } from "./wait.js";

const SDP = "application/sdp";
const INFO = "application/vnd.3gpp.mcptt-info+xml";
const LOCATION = "application/vnd.3gpp.mcptt-location-info+xml";
const REGROUP = "application/vnd.3gpp.mcptt-regroup+xml";
const FLOOR = "mc_queueing;mc_priority=15";

/** Starts a scripted controlling function: pass it to `startGateway` as `controller`. */
export async function startController(t) {
  const controller = new Controller(t);
  await controller.open();
  return controller;
}

/**
 * Users and groups go by their short names. Each call is a leg (leg.js) with these further members: `session`, `group`,
 * `bye(headers)`, `upgrade(details)`, and for a call that the gateway made, `invite`, the request.
 */
class Controller {
  /** Every request from the gateway, with `method`, `target`, `header(name)` and `body`. */
  requests = [];
  /** Every call that was set up, in order. */
  legs = [];
  /** The identities of the calls that can be rejoined. */
  sessions = new Set();
  /** Gives a status with which to refuse the gateway's INVITE, or nothing. */
  onInvite = () => undefined;
  #t;
  #sip;
  #dialogs = new Map();

  constructor(t) {
    this.#t = t;
  }

  async open() {
    this.#sip = await openSip(this.#t, (request) => this.#receive(request));
    this.port = this.#sip.port;
  }

  /**
   * Calls a console and resolves with the leg once it is answered; a refusal rejects, with `status`. Without `group` the
   * call is private. `details` may also have `kind`, `from`, `alias`, `urgency`, `broadcast`, `indication`, `floor` (false
   * for none), `keyMessage` (octets) and `headers`.
   */
  async invite(gateway, details) {
    const { floor = FLOOR, keyMessage, urgency, headers } = details;
    const leg = await openLeg(this.#t);
    const dialog = this.#newDialog(gateway.ports.sip, this.#newSession());
    const keying = keyMessage ? [`a=key-mgmt:mikey ${Buffer.from(keyMessage).toString("base64")}`] : [];
    dialog.sdp = leg.sdp(floor, keying);
    const priority = urgency === "emergency" ? "mcpttp.15" : undefined;
    const response = await this.#invite(
      dialog,
      { "Resource-Priority": priority, ...headers },
      callBody(dialog, details),
    );
    leg.aimAt(response.body);
    return this.#established(leg, dialog, details);
  }

  /** Raises or, with `active: false`, cancels the emergency alert of `from`, perhaps with `latitude` and `longitude`. */
  async alert(gateway, { user = "bob", from = "alice", group, active = true, latitude, longitude }) {
    const parts = [[INFO, infoDocument(parties(user, from, group) + flag("alert-ind", active))]];
    if (latitude !== undefined) parts.push([LOCATION, locationDocument(latitude, longitude)]);
    const response = await this.#request(this.#newDialog(gateway.ports.sip), "MESSAGE", {}, multipart(...parts));
    return response.status;
  }

  /** Sends a MESSAGE whose mcptt-info ends in this XML. */
  async tell(gateway, { user = "bob", from, group }, xml) {
    const body = [INFO, infoDocument(parties(user, from, group) + xml)];
    return (await this.#request(this.#newDialog(gateway.ports.sip), "MESSAGE", {}, body)).status;
  }

  /** Tells a user that `groups` are in the temporary group `patch`, or with `action: "remove"` that it is gone. */
  async regroup(gateway, { user = "bob", patch, groups = [], action = "create" }) {
    const notice =
      `<mcpttregroup><mcpttregroup-Params><mcptt-regroup-uri>${uri(patch)}</mcptt-regroup-uri>` +
      `<groups-for-regroup>${groups.map((group) => `<group>${uri(group)}</group>`).join("")}</groups-for-regroup>` +
      `<regroup-action>${action}</regroup-action></mcpttregroup-Params></mcpttregroup>`;
    const body = multipart([INFO, infoDocument(parties(user))], [REGROUP, notice]);
    return (await this.#request(this.#newDialog(gateway.ports.sip), "MESSAGE", {}, body)).status;
  }

  /** Waits for the call at a position in `legs`. */
  leg(index) {
    return until(`call ${index + 1} at the controlling function`, () => this.legs[index]);
  }

  #newSession() {
    return `sip:call-${randomUUID().slice(0, 8)}@${LOOPBACK}:${this.port}`;
  }

  #newDialog(port, session) {
    const [local, remote] = [tagged(`<${CONTROLLING_URI}>`), `<${PARTICIPATING_URI}>`];
    return { port, session, id: randomUUID(), target: PARTICIPATING_URI, local, remote, sequence: 0 };
  }

  #headers(dialog, method) {
    return {
      From: dialog.local,
      To: dialog.remote,
      "Call-ID": dialog.id,
      CSeq: `${dialog.sequence} ${method}`,
      Contact: dialog.session && focus(dialog.session),
      "P-Asserted-Identity": `<${CONTROLLING_URI}>`,
    };
  }

  #request(dialog, method, headers, body) {
    dialog.sequence++;
    return this.#sip.request(
      dialog.port,
      method,
      dialog.target,
      { ...this.#headers(dialog, method), ...headers },
      body,
    );
  }

  async #invite(dialog, headers, body) {
    const response = await this.#request(dialog, "INVITE", headers, body);
    const { status, branch } = response;
    dialog.remote = response.header("to");
    if (status === 200) dialog.target = response.contact;
    const ack = this.#headers(dialog, "ACK");
    this.#sip.send(dialog.port, "ACK", dialog.target, ack, undefined, status === 200 ? undefined : branch);
    if (status === 200) return response;
    throw Object.assign(new Error(`INVITE got ${status} ${response.header("warning") ?? ""}`), { status });
  }

  #established(leg, dialog, details) {
    const { session } = dialog;
    const bye = async (headers) => {
      leg.ended = true;
      this.sessions.delete(session);
      await this.#request(dialog, "BYE", headers);
    };
    const upgrade = (changes) => this.#invite(dialog, {}, callBody(dialog, { ...details, ...changes }));
    Object.assign(leg, { session, group: details.group, bye, upgrade });
    this.#dialogs.set(dialog.id, { leg, dialog });
    this.sessions.add(session);
    this.legs.push(leg);
    return leg;
  }

  #receive(request) {
    this.requests.push(request);
    const known = this.#dialogs.get(request.header("call-id"));
    if (known?.leg.forgotten) return this.#sip.respond(request, 481);
    if (request.method === "INVITE" && !known) return this.#answer(request);
    if (request.method === "INVITE") {
      return this.#sip.respond(request, 200, { Contact: focus(known.dialog.session) }, [SDP, known.dialog.sdp]);
    }
    if (request.method === "BYE" && known) known.leg.ended = true;
    // It has no affiliation and no conference state.
    this.#sip.respond(request, ["PUBLISH", "SUBSCRIBE"].includes(request.method) ? 489 : 200);
  }

  async #answer(invite) {
    const isRejoin = invite.target !== CONTROLLING_URI;
    const refusal = isRejoin && !this.sessions.has(invite.target) ? 404 : this.onInvite(invite);
    if (refusal) return this.#sip.respond(invite, refusal);
    this.#sip.respond(invite, 100);
    const leg = Object.assign(await openLeg(this.#t), { invite });
    const dialog = {
      ...this.#newDialog(invite.sourcePort, isRejoin ? invite.target : this.#newSession()),
      id: invite.header("call-id"),
      target: invite.contact,
      local: tagged(invite.header("to")),
      remote: invite.header("from"),
    };
    const kind = invite.body.match(/session-type>(\w+)</)?.[1];
    const group = kind === "private" ? undefined : invite.body.match(/mcptt-request-uri[\s\S]*?sip:([^@]+)@/)?.[1];
    // It grants by message, so it must not repeat mc_granted.
    const offered = invite.body.match(/a=fmtp:MCPTT (.*)/)?.[1].replace(";mc_granted", "") ?? "mc_queueing";
    dialog.sdp = leg.sdp(/m=application [1-9]/.test(invite.body) && offered);
    leg.aimAt(invite.body);
    this.#sip.respond(invite, 200, { Contact: focus(dialog.session) }, callBody(dialog, { kind, group }));
    this.#established(leg, dialog, { kind, group });
  }
}

function callBody(dialog, details) {
  return multipart([SDP, dialog.sdp], [INFO, callInfo(details)]);
}

function focus(session) {
  return `<${session}>;+g.3gpp.mcptt;isfocus`;
}

function wrapped(name, user) {
  return user ? `<${name} type="Normal"><mcpttURI>${uri(user)}</mcpttURI></${name}>` : "";
}

function flag(name, value) {
  return `<${name} type="Normal"><mcpttBoolean>${value}</mcpttBoolean></${name}>`;
}

function parties(user, from, group) {
  return (
    wrapped("mcptt-request-uri", user) +
    wrapped("mcptt-calling-user-id", from) +
    wrapped("mcptt-calling-group-id", group)
  );
}

function infoDocument(parameters) {
  return `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>${parameters}</mcptt-Params></mcpttinfo>`;
}

function callInfo({ user = "bob", from = "alice", group, kind, urgency, broadcast, alias, indication }) {
  const urgencies = {
    emergency: flag("emergency-ind", true) + flag("alert-ind", false),
    imminent_peril: flag("imminentperil-ind", true),
    normal: flag("emergency-ind", false),
  };
  const extensions = [
    wrapped("functional-alias-URI", alias),
    indication ? "<call-from-controlling-function-ind>true</call-from-controlling-function-ind>" : "",
  ];
  return infoDocument(
    [
      `<session-type>${kind ?? (group ? "prearranged" : "private")}</session-type>`,
      parties(user, from, group),
      urgencies[urgency] ?? "",
      broadcast ? "<broadcast-ind>true</broadcast-ind>" : "",
      `<anyExt>${extensions.join("")}</anyExt>`,
    ].join(""),
  );
}

/** The coding is that of TS 23.032 §6.1. */
function locationDocument(latitude, longitude) {
  const coded = (name, value) => `<${name}><threebytes>${value}</threebytes></${name}>`;
  const north = Math.floor((Math.abs(latitude) * 2 ** 23) / 90) + (latitude < 0 ? 2 ** 23 : 0);
  const east = Math.floor((longitude * 2 ** 24) / 360) & 0xffffff;
  const position = `<CurrentCoordinate>${coded("longitude", east)}${coded("latitude", north)}</CurrentCoordinate>`;
  const report = `<Report ReportType="Emergency"><CurrentLocation>${position}</CurrentLocation></Report>`;
  return `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">${report}</location-info>`;
}
