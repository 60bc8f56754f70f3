import { parseProfile } from "../http.js";
import { Sequencer } from "../link/sequencer.js";
import { Switchboard } from "../switchboard.js";
import { nameOf } from "../wire/app.js";
import { decodeFloor, encodeFloor, Floor } from "../wire/floor.js";
import { decodeCallControl, encodeCallControl } from "../wire/mcpc.js";
import { settle } from "./support.js";

export const BOB = "sip:bob@x";
const FLOOR = { priority: 10, queueing: true };
const floorName = (type) => Object.keys(Floor).find((name) => Floor[name] === type);

export const connectPacket = (call, fields) =>
  encodeCallControl({ type: "connect", ssrc: 1, session: { type: 3, uri: `sip:call-${call}@cf` }, ...fields });

/** A Switchboard of three lines behind its Sequencer, with the test as the gateway and with mocked timers. */
export function openBoard(t, { screening = {}, rights = { priority: 5, override_priority: 10 } } = {}) {
  t.mock.timers.enable({ apis: ["setTimeout", "Date"] });
  const rig = { calls: [], packets: [], requests: [], transmit: [], microphoneLive: false };
  const link = {
    peer: {
      streams: ["one", "two", "three"],
      encodedMs: async () => rig.encodedMs,
      send(line, packet) {
        const message = nameOf(packet) === "MCPC" ? decodeCallControl(packet) : decodeFloor(packet);
        rig.packets.push({ ...message, line, type: floorName(message.type) ?? message.type });
      },
    },
    send: ({ calls }) => Object.assign(rig, { transmit: calls }),
    request: (message) => new Promise((resolve, reject) => rig.requests.push({ message, resolve, reject })),
  };
  const board = new Switchboard(link, parseProfile({ user: { id: BOB }, rights }), {
    microphone: { gate: (microphoneLive) => Object.assign(rig, { microphoneLive }) },
    screening,
    onNotice() {},
    onCall: (call) => rig.calls.push(call),
  });
  const sequencer = new Sequencer(3, board);
  const announce = (call, line, state, details) =>
    sequencer.control({
      type: "call",
      call,
      line,
      state,
      kind: "prearranged",
      group: `g${line}`,
      floor: FLOOR,
      ...details,
    });

  return Object.assign(rig, {
    board,
    sequencer,
    announce,
    /** The types of the packets sent since the last time. */
    sent: () => rig.packets.splice(0).map(({ type }) => type),
    async connect(line, details, fields) {
      announce(line, line, "connected", details);
      sequencer.packet(line, connectPacket(line, fields));
      await settle();
      return board.calls.find((call) => call.line === line);
    },
    floor(line, name, fields) {
      sequencer.packet(line, encodeFloor({ type: Floor[name], ssrc: 1, ...fields }));
      return settle();
    },
    pass(ms) {
      t.mock.timers.tick(ms);
      return settle();
    },
    /** Presses the key. The talk's `log` gets a line for each event. */
    press(targets, options = {}) {
      const talk = Object.assign(board.talk([targets].flat(), options), { log: [] });
      for (const name of ["granted", "queued", "denied", "revoked", "expiring"]) {
        talk.on(name, ({ group, reason, position }) =>
          talk.log.push([name, group, reason, position].filter(Boolean).join(" ")),
        );
      }
      talk.on("ended", (reason) => talk.log.push(`ended ${reason}`));
      return talk;
    },
  });
}
