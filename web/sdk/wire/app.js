// The framing that call control and floor control share: an RTCP APP packet that holds fields (TS 24.380 §8.1).

/** @typedef {{id: number, value: Uint8Array}} Field */

export const ACK_BIT = 0x10;
const HEADER_OCTETS = 12;
const VERSION = 2;
const PADDING_BIT = 0x20;
const APP = 204;
/** From this ID on, a field's length takes two octets. */
const FIRST_LONG_ID = 192;
const LAST_SHORT_ID_IN_USE = 25;

/** A packet that cannot be read or written. Receivers ignore one that is `unknown` (§8.1.4). */
export class PacketError extends Error {
  /**
   * @param {"malformed" | "unknown" | "too_long"} kind
   * @param {string} message
   */
  constructor(kind, message) {
    super(message);
    this.name = "PacketError";
    this.kind = kind;
  }
}

/** @param {Uint8Array} octets */
export function viewOf(octets) {
  return new DataView(octets.buffer, octets.byteOffset, octets.length);
}

/** @param {Uint8Array} packet */
export function nameOf(packet) {
  return String.fromCharCode(...packet.subarray(8, HEADER_OCTETS));
}

/**
 * Takes apart exactly one packet with the given name.
 * @param {string} name
 * @param {Uint8Array} packet
 */
export function readPacket(name, packet) {
  const view = viewOf(packet);
  if (packet.length < 4 || packet[0] >> 6 !== VERSION) throw new PacketError("malformed", "not an RTCP packet");
  const size = 4 * (view.getUint16(2) + 1);
  if (size !== packet.length) {
    throw new PacketError("malformed", `the header announces ${size} octets, but there are ${packet.length}`);
  }
  if (packet[1] !== APP) throw new PacketError("unknown", `RTCP packet type ${packet[1]} is not APP`);
  const end = size - (packet[0] & PADDING_BIT ? packet[size - 1] : 0);
  if (end < HEADER_OCTETS) throw new PacketError("malformed", "the packet is shorter than its header");
  if (nameOf(packet) !== name) throw new PacketError("unknown", `the packet is not named ${name}`);
  return {
    subtype: packet[0] & 0x1f,
    ssrc: view.getUint32(4),
    fields: readFields(packet.subarray(HEADER_OCTETS, end)),
  };
}

/** @param {Uint8Array} body */
function readFields(body) {
  /** @type {Field[]} */
  const fields = [];
  for (let at = 0; at < body.length; ) {
    const id = body[at];
    const start = at + headOctets(id);
    const end = start + (id < FIRST_LONG_ID ? body[at + 1] : body[at + 1] * 256 + body[at + 2]);
    if (start > body.length || end > body.length) throw new PacketError("malformed", `field ${id} overruns the packet`);
    at = aligned(end);
    // A private body may fit as lengths by chance. It shows by naming no real field and padding with other than zeros.
    const real = end > start && (id <= LAST_SHORT_ID_IN_USE || id === FIRST_LONG_ID);
    if (!real && body.subarray(end, at).some((octet) => octet !== 0)) {
      throw new PacketError("malformed", "the body is not a list of fields");
    }
    if (end > start) fields.push({ id, value: body.slice(start, end) });
  }
  return fields;
}

/**
 * @param {string} name
 * @param {{subtype: number, ssrc: number, fields: Field[]}} content
 */
export function writePacket(name, { subtype, ssrc, fields }) {
  const size = fields.reduce((sum, { id, value }) => sum + aligned(headOctets(id) + value.length), HEADER_OCTETS);
  if (size > 0xffff) throw new PacketError("too_long", `a message of ${size} octets fits no datagram`);
  const packet = new Uint8Array(size);
  const view = viewOf(packet);
  packet.set([(VERSION << 6) | subtype, APP]);
  view.setUint16(2, size / 4 - 1);
  view.setUint32(4, ssrc);
  new TextEncoder().encodeInto(name, packet.subarray(8, HEADER_OCTETS));
  let at = HEADER_OCTETS;
  for (const { id, value } of fields) {
    packet[at] = id;
    if (id >= FIRST_LONG_ID) view.setUint16(at + 1, value.length);
    else if (value.length <= 0xff) packet[at + 1] = value.length;
    else throw new PacketError("too_long", `field ${id} holds 255 octets, not ${value.length}`);
    packet.set(value, at + headOctets(id));
    at += aligned(headOctets(id) + value.length);
  }
  return packet;
}

/** @param {number} id */
function headOctets(id) {
  return id < FIRST_LONG_ID ? 2 : 3;
}

/** @param {number} octets */
function aligned(octets) {
  return (octets + 3) & ~3;
}
