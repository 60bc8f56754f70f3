import assert from "node:assert/strict";
import { test } from "node:test";
import { Alerts } from "../alerts.js";

const alertOf = (user) => ({ user, group: "fire", active: true });

function withAlerts(t, ...users) {
  t.mock.timers.enable({ apis: ["setTimeout"] });
  const events = [];
  const alerts = new Alerts((alert) => events.push(alert));
  for (const user of users) alerts.note(alertOf(user));
  events.length = 0;
  return { alerts, events };
}

test("an alert that a new link repeats is silent, and one that it does not repeat lapses", (t) => {
  const { alerts, events } = withAlerts(t, "alice", "carol");
  alerts.linkUp();
  alerts.note(alertOf("alice"));
  alerts.note(alertOf("alice"));
  t.mock.timers.tick(5000);
  assert.deepEqual(events, [{ ...alertOf("carol"), active: false, lapsed: true }]);
  assert.deepEqual(alerts.active, [alertOf("alice")]);
});

test("no alert lapses while the link is down", (t) => {
  const { alerts, events } = withAlerts(t, "alice");
  alerts.linkUp();
  alerts.linkDown();
  t.mock.timers.tick(60_000);
  assert.deepEqual([events, alerts.active], [[], [alertOf("alice")]]);
});

test("an alert that is raised again is announced again, and listed once", (t) => {
  const { alerts, events } = withAlerts(t, "alice");
  alerts.linkUp();
  alerts.note(alertOf("alice"));
  t.mock.timers.tick(5000);
  alerts.note(alertOf("alice"));
  assert.deepEqual([events, alerts.active], [[alertOf("alice")], [alertOf("alice")]]);
});
