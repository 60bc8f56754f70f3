// Floor control (TS 24.380 §8.2).

import { ACK_BIT, PacketError, readPacket, viewOf, writePacket } from "./app.js";
import { opaque, pair, readMembers, sized, text, uint16, writeMembers } from "./fields.js";

/** @import { Coding, Layout } from "./fields.js" */

/**
 * @typedef {object} FloorMessage
 * @property {number} type One of `Floor`.
 * @property {number} ssrc
 * @property {boolean} [ackRequired]
 * @property {number} [priority]
 * @property {number} [duration] In seconds.
 * @property {{code: number, text: string}} [cause] Of a Deny or a Revoke, in which the codes mean different things.
 * @property {{position: number, priority: number}} [queue]
 * @property {string} [grantedParty]
 * @property {boolean} [mayRequest]
 * @property {string} [userId]
 * @property {number} [queueSize]
 * @property {number} [sequence]
 * @property {string} [queuedUserId]
 * @property {number} [source]
 * @property {Uint8Array} [trackInfo]
 * @property {number} [ackedType]
 * @property {number} [indicator] Bits of `Indicator`.
 * @property {number} [audioSsrc]
 * @property {string[]} [grantedUsers]
 * @property {string} [functionalAlias]
 * @property {string[]} [functionalAliases]
 * @property {Uint8Array} [location]
 * @property {number} [queuePurpose]
 * @property {string[]} [queuedUsers]
 * @property {number} [queueResult]
 * @property {boolean} [resumeMedia]
 * @property {string} [revokeUserId]
 */

export const FLOOR_CONTROL = "MCPT";

/** The subtypes, without the ack bit (§8.2.2). */
export const Floor = {
  request: 0,
  granted: 1,
  taken: 2,
  deny: 3,
  release: 4,
  idle: 5,
  revoke: 6,
  revokeRequest: 7,
  queuePositionRequest: 8,
  queuePositionInfo: 9,
  ack: 10,
  mediaFlowControl: 11,
  queuedRequests: 14,
  releaseMultiTalker: 15,
};

export const Indicator = {
  broadcast: 0x4000,
  emergency: 0x1000,
  imminentPeril: 0x0800,
  dualFloor: 0x0200,
  multiTalker: 0x0080,
};

export const QueuePosition = { notQueued: 254, undisclosed: 255 };

const WITHOUT_ACK_BIT = [
  Floor.request,
  Floor.revoke,
  Floor.revokeRequest,
  Floor.queuePositionRequest,
  Floor.ack,
  Floor.releaseMultiTalker,
];

/**
 * A value in the first of two octets.
 * @param {(octet: number) => unknown} read
 * @param {(member: any) => number} write
 */
function firstOctet(read = Number, write = Number) {
  return sized(
    2,
    ([octet]) => read(octet),
    (member) => [write(member), 0],
  );
}

const messageType = firstOctet((octet) => octet & ~ACK_BIT);

const mediaFlow = firstOctet(
  (octet) => octet >= 0x80,
  (resume) => (resume ? 0x80 : 0),
);

const permission = sized(
  2,
  (value) => uint16.read(value) !== 0,
  (member) => [0, Number(member)],
);

const ssrc = sized(
  6,
  (value) => viewOf(value).getUint32(0),
  (member) => [member >>> 24, member >>> 16, member >>> 8, member, 0, 0],
);

/** @type {Coding} A garbled phrase is no reason to lose the cause. */
const cause = {
  read(value) {
    if (value.length < 2) return undefined;
    return { code: uint16.read(value.subarray(0, 2)), text: text.read(value.subarray(2)) ?? "" };
  },
  write: (member) => [member.code >> 8, member.code & 0xff, ...Array.from(text.write(member.text))],
};

/** @type {Coding} A count, then each URI after its length. */
const uriList = {
  read(value) {
    const uris = [];
    for (let at = 1; uris.length < value[0]; at += 1 + value[at]) {
      if (at >= value.length || at + 1 + value[at] > value.length) return undefined;
      uris.push(text.read(value.subarray(at + 1, at + 1 + value[at])));
    }
    return uris.length === 0 || uris.includes(undefined) ? undefined : uris;
  },
  write(/** @type {string[]} */ uris) {
    const coded = uris.map((uri) => Array.from(text.write(uri)));
    return coded.length === 0 ? [] : [coded.length, ...coded.flatMap((uri) => [uri.length, ...uri])];
  },
};

/** @type {Layout} */
const LAYOUT = [
  [1, "duration", uint16],
  [2, "cause", cause],
  [4, "grantedParty", text],
  [5, "mayRequest", permission],
  [8, "sequence", uint16],
  [14, "audioSsrc", ssrc],
  [0, "priority", firstOctet()],
  [6, "userId", text],
  [7, "queueSize", uint16],
  [9, "queuedUserId", text],
  [3, "queue", pair("position", "priority")],
  [10, "source", uint16],
  [12, "ackedType", messageType],
  [11, "trackInfo", opaque],
  [13, "indicator", uint16],
  [15, "grantedUsers", uriList],
  [17, "functionalAlias", text],
  [18, "functionalAliases", uriList],
  [19, "location", opaque],
  [21, "queuePurpose", uint16],
  [22, "queuedUsers", uriList],
  [23, "queueResult", uint16],
  [24, "resumeMedia", mediaFlow],
  [25, "revokeUserId", text],
];

/**
 * @param {Uint8Array} packet
 * @returns {FloorMessage}
 */
export function decodeFloor(packet) {
  const { subtype, ssrc, fields } = readPacket(FLOOR_CONTROL, packet);
  const type = subtype & ~ACK_BIT;
  const ackRequired = type !== subtype;
  if (!Object.values(Floor).includes(type) || (ackRequired && WITHOUT_ACK_BIT.includes(type))) {
    throw new PacketError("unknown", `${FLOOR_CONTROL} subtype ${subtype}`);
  }
  const members = readMembers(LAYOUT, fields);
  if (type === Floor.ack && !("source" in members && "ackedType" in members)) {
    throw new PacketError("malformed", "Floor Ack lacks its Source or its Message Type");
  }
  return { type, ssrc, ackRequired, ...members };
}

/** @param {FloorMessage} message */
export function encodeFloor(message) {
  return writePacket(FLOOR_CONTROL, {
    subtype: message.type | (message.ackRequired ? ACK_BIT : 0),
    ssrc: message.ssrc,
    fields: writeMembers(LAYOUT, message),
  });
}
