// Pre-established session call control (TS 24.380 §8.3).

import { ACK_BIT, PacketError, readPacket, writePacket } from "./app.js";
import { opaque, pair, readMembers, sized, text, uint16, writeMembers } from "./fields.js";

/** @import { Coding, Layout } from "./fields.js" */

/**
 * @typedef {object} SessionIdentity
 * @property {number} type 0 none, 1 private, 3 prearranged, 4 chat.
 * @property {string} uri
 *
 * @typedef {object} Connect
 * @property {"connect"} type
 * @property {number} ssrc
 * @property {boolean} ackRequired
 * @property {SessionIdentity} session
 * @property {string} [group]
 * @property {{audio: number, control: number}} [streams] `control` is 0 in a call without floor control.
 * @property {string} [warningText]
 * @property {number} [answerState] 0 unconfirmed; 1 or absent, confirmed.
 * @property {string} [invitingUser]
 * @property {Uint8Array} [keyMessage] The MIKEY-SAKKE I_MESSAGE with a private call's key.
 * @property {boolean} [fromControllingFunction] Field 8 as the Call From Controlling Function Ind.
 * @property {string} [invitedUser] Field 8 as published.
 *
 * @typedef {{type: "disconnect", ssrc: number, ackRequired: boolean, session: SessionIdentity, cause?: number}} Disconnect
 * @typedef {{type: "acknowledge", ssrc: number, ackRequired: false, code: number, cause?: number}} Acknowledge
 * @typedef {Connect | Disconnect | Acknowledge} CallControlMessage
 */

export const CALL_CONTROL = "MCPC";
export const ReasonCode = { accepted: 0, busy: 1, notAccepted: 2 };
export const ReasonCause = { authenticationFailed: 1, busyOnGsmCall: 4 };

/** @type {Coding} */
const sessionIdentity = {
  read(value) {
    const uri = text.read(value.subarray(1));
    return uri ? { type: value[0], uri } : undefined;
  },
  write: ({ type, uri }) => [type, ...Array.from(text.write(uri))],
};

const indication = sized(
  2,
  (value) => uint16.read(value) === 1 || undefined,
  (member) => (member ? [0, 1] : []),
);

/** @type {Coding} No URI is as short as the indication, which tells the two forms of field 8 apart. */
const invitedUser = { ...text, read: (value) => (value.length === 2 ? undefined : text.read(value)) };

/** @type {{type: CallControlMessage["type"], mandatory: string, layout: Layout}[]} by subtype */
const MESSAGES = [
  {
    type: "connect",
    mandatory: "session",
    layout: [
      [1, "session", sessionIdentity],
      [3, "group", text],
      [0, "streams", pair("audio", "control")],
      [2, "warningText", text],
      [4, "answerState", uint16],
      [5, "invitingUser", text],
      [192, "keyMessage", opaque],
      [8, "fromControllingFunction", indication],
      [8, "invitedUser", invitedUser],
    ],
  },
  {
    type: "disconnect",
    mandatory: "session",
    layout: [
      [1, "session", sessionIdentity],
      [7, "cause", uint16],
    ],
  },
  {
    type: "acknowledge",
    mandatory: "code",
    layout: [
      [6, "code", uint16],
      [7, "cause", uint16],
    ],
  },
];

/**
 * Decodes one packet, in any dialect.
 * @param {Uint8Array} packet
 * @returns {CallControlMessage}
 */
export function decodeCallControl(packet) {
  const { subtype, ssrc, fields } = readPacket(CALL_CONTROL, packet);
  const ackRequired = (subtype & ACK_BIT) !== 0;
  const known = MESSAGES[subtype & ~ACK_BIT];
  if (!known || (ackRequired && known.type === "acknowledge")) {
    throw new PacketError("unknown", `${CALL_CONTROL} subtype ${subtype}`);
  }
  const members = readMembers(known.layout, fields);
  if (!(known.mandatory in members)) throw new PacketError("malformed", `${known.type} has no ${known.mandatory}`);
  return /** @type {CallControlMessage} */ ({ type: known.type, ssrc, ackRequired, ...members });
}

/** @param {CallControlMessage} message */
export function encodeCallControl(message) {
  const index = MESSAGES.findIndex(({ type }) => type === message.type);
  return writePacket(CALL_CONTROL, {
    subtype: index | (message.ackRequired ? ACK_BIT : 0),
    ssrc: message.ssrc,
    fields: writeMembers(MESSAGES[index].layout, message),
  });
}
