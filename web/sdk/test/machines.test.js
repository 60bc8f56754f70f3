import assert from "node:assert/strict";
import { test } from "node:test";
import { FloorParticipant } from "../machines/participant.js";
import { SessionMachine } from "../machines/session.js";
import { Floor } from "../wire/floor.js";
import { listJson, randomSource, readJson } from "./support.js";

const camel = (name) => name.replace(/_(.)/g, (_, letter) => letter.toUpperCase());
const snake = (name) => name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
const camelKeys = (object) => Object.fromEntries(Object.entries(object).map(([key, value]) => [camel(key), value]));
const floorName = (type) => snake(Object.keys(Floor).find((name) => Floor[name] === type));

/** Transcripts leave out what is false, empty or absent. */
const sparse = (value) => JSON.parse(JSON.stringify(value, (_, v) => (v === false || v === "" ? undefined : v)));

function runTranscripts(folder, start, readEvent, writeEffect) {
  const files = listJson(`transcripts/${folder}/`);
  assert.ok(files.length > 0);
  for (const file of files) {
    test(`${folder} transcript: ${file}`, () => {
      const { config = {}, steps } = readJson(`transcripts/${folder}/${file}`);
      const machine = start(camelKeys(config));
      steps.forEach(({ event, effects, state }, index) => {
        const got = sparse(machine.step(readEvent(camelKeys(event))).map(writeEffect));
        const want = effects.filter(({ type }) => type !== "ignored");
        assert.deepEqual({ index, effects: got, state: machine.state }, { index, effects: want, state });
      });
    });
  }
}

runTranscripts(
  "client",
  () => new SessionMachine(1),
  ({ type, session: uri, code = 0, cause, fromControllingFunction }) => ({
    type,
    fromControllingFunction,
    connect: { session: { uri }, fromControllingFunction },
    disconnect: { session: { uri }, cause },
    verdict: { code, cause },
  }),
  ({ message, connect, sendUserId, ...rest }) => ({
    ...rest,
    message: message && { ...message, ssrc: undefined },
    session: connect?.session.uri,
    send_user_id: sendUserId,
  }),
);

function readFloorMessage({ type, ack, cause, text = "", user, alias, position, purpose, ...rest }) {
  return {
    ...camelKeys(rest),
    type: Floor[camel(type)],
    ackRequired: ack,
    cause: cause && { code: cause, text },
    grantedParty: user,
    functionalAlias: alias,
    queue: { position },
    queuePurpose: purpose,
  };
}

function writeFloorMessage({ type, priority, userId, source, ackedType }) {
  return { type: floorName(type), priority, user_id: userId, source, acked: ackedType && floorName(ackedType) };
}

runTranscripts(
  "floorparticipant",
  (config) =>
    new FloorParticipant({ ssrc: 1, userId: "", priority: 0, overridePriority: 0, maxPriority: 0, ...config }),
  ({ message, ...event }) => ({ ...event, message: message && readFloorMessage(message) }),
  ({ message, ms, seconds, cause, mayRequest, ...rest }) => ({
    ...rest,
    message: message && writeFloorMessage(message),
    after: ms,
    limit: seconds && seconds * 1000,
    cause: cause?.code,
    text: cause?.text,
    may_request: mayRequest,
  }),
);

test("whatever happens, the participant talks only with the floor, keeps to its priority and comes to rest", () => {
  const random = randomSource();
  for (let run = 0; run < 500; run++) {
    const maxPriority = 1 + random.below(12);
    const config = { ssrc: 1, userId: "me", priority: 5, overridePriority: 10, maxPriority, queueing: run % 2 === 0 };
    const machine = new FloorParticipant(config);
    const timers = new Set();
    let [talking, overridden] = [false, false];
    const step = (event) => {
      overridden ||= event.type === "pressed" && event.override;
      timers.delete(event.timer);
      for (const { type, timer, message } of machine.step(event)) {
        if (type === "start_timer") timers.add(timer);
        if (type === "stop_timer") assert.ok(timers.delete(timer));
        if (type.endsWith("_talking")) talking = type === "start_talking";
        if (message?.type === Floor.request) assert.ok(message.priority <= Math.min(maxPriority, overridden ? 10 : 5));
      }
      assert.equal(talking, machine.state === "has_permission");
    };
    const message = () => ({
      type: random.pick(Object.values(Floor)),
      grantedParty: random.pick(["me", "you", undefined]),
      queue: { position: random.pick([1, 254, 255]) },
    });

    step({ type: "started", implicit: run % 3 === 0, granted: run % 6 === 0 });
    for (let n = 0; n < 40; n++) {
      step(
        random.pick([
          { type: "pressed", override: random.below(8) === 0 },
          { type: random.pick(["released", "position_asked", "media_received"]) },
          { type: "expired", timer: random.pick([...timers]) },
          { type: "received", message: message() },
          { type: "received", message: message() },
        ]),
      );
    }
    step({ type: "released" });
    for (let n = 0; n < 10 && timers.size > 0; n++) step({ type: "expired", timer: [...timers][0] });
    assert.deepEqual([machine.state, timers.size], ["no_permission", 0]);
  }
});
