import assert from "node:assert/strict";
import { test } from "node:test";
import { PacketError } from "../wire/app.js";
import { decodeFloor, encodeFloor, Floor } from "../wire/floor.js";
import { decodeCallControl, encodeCallControl } from "../wire/mcpc.js";
import { randomSource, readJson } from "./support.js";

const CODECS = {
  mcpc: { decode: decodeCallControl, encode: encodeCallControl },
  floor: { decode: decodeFloor, encode: encodeFloor },
};
const octetsOf = (hex) => new Uint8Array(Buffer.from(hex, "hex"));

/** The vectors have Go's three members for a Reject Cause, and the fields that only a relay keeps. */
function fromVector({ denyCause, revokeCause, causeText = "", other: _, ...members }) {
  const message = { ssrc: 0, ackRequired: false, ...members };
  if (denyCause ?? revokeCause) message.cause = { code: denyCause ?? revokeCause, text: causeText };
  for (const name of ["keyMessage", "location", "trackInfo"]) {
    if (message[name]) message[name] = Uint8Array.from(message[name]);
  }
  return message;
}

for (const [file, { decode, encode }] of Object.entries(CODECS)) {
  const vectors = readJson(`vectors/${file}.json`);

  for (const { name, result, hex, message } of vectors) {
    test(`${file} vector: ${name}`, () => {
      const packet = octetsOf(hex);
      if (!message) return assert.throws(() => decode(packet), { kind: result === "ignored" ? "unknown" : result });
      assert.deepEqual(decode(packet), fromVector(message));
      if (result === "valid" && !message.other) assert.deepEqual(encode(fromVector(message)), packet);
    });
  }

  test(`${file}: a damaged packet is refused with a PacketError, or reads as a message that survives a round trip`, () => {
    const random = randomSource();
    let accepted = 0;
    for (let round = 0; round < 10_000; round++) {
      const packet = octetsOf(random.pick(vectors).hex);
      for (let n = random.below(3); n >= 0; n--)
        packet[random.below(packet.length)] = random.below(random.pick([8, 256]));
      let message;
      try {
        message = decode(round % 10 ? packet : packet.slice(0, random.below(packet.length)));
      } catch (error) {
        assert.ok(error instanceof PacketError, error.stack);
        continue;
      }
      accepted++;
      assert.deepEqual(decode(encode(message)), message);
    }
    assert.ok(accepted > 1000, `only ${accepted} packets were read`);
  });
}

function generators(random) {
  const uri = () => `sip:${Array.from({ length: random.below(40) }, () => random.pick([..."az09;=é火🚒"])).join("")}`;
  const uint16 = () => random.below(65536);
  const some = (members) => Object.fromEntries(Object.entries(members).filter(() => random.below(2)));
  return { uri, uint16, some, ssrc: () => random.below(2 ** 32) };
}

test("any Connect survives a round trip", () => {
  const random = randomSource();
  const { uri, uint16, some, ssrc } = generators(random);
  for (let round = 0; round < 1000; round++) {
    const connect = {
      type: "connect",
      ssrc: ssrc(),
      ackRequired: round % 2 === 0,
      session: { type: random.below(256), uri: uri() },
      ...some({
        group: uri(),
        streams: { audio: random.below(256), control: random.below(256) },
        warningText: uri(),
        answerState: uint16(),
        invitingUser: uri(),
        keyMessage: random.octets(1 + random.below(700)),
        ...random.pick([{ fromControllingFunction: true }, { invitedUser: uri() }]),
      }),
    };
    assert.deepEqual(decodeCallControl(encodeCallControl(connect)), connect);
  }
});

test("any floor message survives a round trip", () => {
  const random = randomSource();
  const { uri, uint16, some, ssrc } = generators(random);
  for (let round = 0; round < 1000; round++) {
    const message = {
      type: random.pick([Floor.granted, Floor.taken, Floor.deny, Floor.release, Floor.idle, Floor.queuePositionInfo]),
      ssrc: ssrc(),
      ackRequired: round % 2 === 0,
      ...some({
        priority: random.below(256),
        duration: uint16(),
        cause: { code: uint16(), text: random.pick(["", uri()]) },
        queue: { position: random.below(256), priority: random.below(256) },
        grantedParty: uri(),
        mayRequest: round % 3 === 0,
        userId: uri(),
        indicator: uint16(),
        audioSsrc: ssrc(),
        queuedUsers: [uri(), "tel:+15550123"],
        location: random.octets(1 + random.below(8)),
      }),
    };
    assert.deepEqual(decodeFloor(encodeFloor(message)), message);
  }
});

test("a value that is too long for its field is refused, not cut", () => {
  assert.throws(() => encodeFloor({ type: Floor.request, ssrc: 1, userId: "é".repeat(128) }), { kind: "too_long" });
});
