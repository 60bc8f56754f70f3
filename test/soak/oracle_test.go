package soak

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// The invariants.
const (
	emergencies = "an emergency reaches a dispatcher"
	reach       = "a call reaches every live device"
	health      = "health is true"
)

// oracle compares the model with what the devices have seen, and with a report that is newer than the question.
type oracle struct {
	invariant string
	objection func(*report) string
}

// expect waits until the oracles are all content at once.
func (c *crew) expect(oracles ...oracle) { c.expectWithin(*bound, oracles...) }

func (c *crew) expectWithin(limit time.Duration, oracles ...oracle) {
	asked, took := time.Now(), make([]time.Duration, len(oracles))
	c.within(limit, func() (first string) {
		r := c.site.latest.Load()
		for i, o := range oracles {
			objection := o.objection(r)
			if r.asked.Before(asked) || !r.whole {
				objection = "the gateway gives no status"
			}
			if objection != "" {
				first, took[i] = cmp.Or(first, "NOT TRUE that "+o.invariant+": "+objection), time.Since(asked)
			}
		}
		return first
	})
	for i, o := range oracles {
		c.site.tally.checked(o.invariant, took[i])
	}
}

// check is for a moment at which the model says all that should be so.
func (c *crew) check() {
	var oracles []oracle
	if len(c.raised) > 0 {
		oracles = append(oracles, c.emergenciesAreShown())
	}
	if c.call != nil {
		oracles = append(oracles, c.callIsEverywhere())
	}
	c.expect(append(oracles, c.healthIsTrue())...)
}

// emergency is one that a device has raised, and that nobody has acknowledged.
type emergency struct {
	kind  protocol.EmergencyKind
	group string
	// watcher is the dispatcher, or the called user of a private call.
	raiser, watcher *user
	// owed reports whether the sender has reason to believe that the emergency stands.
	owed func() bool
}

func (e *emergency) String() string {
	return fmt.Sprintf("the %s of %s in %q", e.kind, e.raiser.name, e.group)
}

// waiting lists the IDs under which the gateway says that an emergency waits.
func (e *emergency) waiting(r *report) (ids []string) {
	for _, row := range r.users[e.raiser.id()].Emergencies {
		if row.Type == string(e.kind) && row.Group == e.group && row.AcknowledgedBy == "" {
			ids = append(ids, row.Emergency)
		}
	}
	return ids
}

// emergenciesAreShown holds each accepted emergency against every live console of its watcher, however
// late that has connected, and against the status, which is all there is while the watcher has none.
func (c *crew) emergenciesAreShown() oracle {
	return oracle{emergencies, func(r *report) string {
		for _, e := range c.raised {
			if !e.owed() {
				continue
			}
			ids := e.waiting(r)
			if len(ids) == 0 {
				return fmt.Sprint(e, " was accepted, but does not wait in the status")
			}
			for _, d := range liveOf[*console](e.watcher) {
				if !slices.ContainsFunc(ids, func(id string) bool { return d.shows(id, e) }) {
					return fmt.Sprint(e, " is not shown on ", d.name)
				}
			}
		}
		return ""
	}}
}

func (d *console) shows(id string, e *emergency) bool {
	shown := d.emergencies[id]
	return shown != nil && shown.Kind == e.kind && shown.User == e.raiser.id() && shown.Group == e.group && len(shown.AcknowledgedBy) == 0
}

// expectedCall is a call that should be running.
type expectedCall struct {
	group   string
	urgency protocol.Urgency
	members []*user
}

// callIsEverywhere wants the call on every live console of each member, and on one live radio.
// No scene gives a user both while a call runs, since the radio then has the call only if it came last.
func (c *crew) callIsEverywhere() oracle {
	return oracle{reach, func(*report) string {
		for _, u := range c.call.members {
			for _, d := range liveOf[*console](u) {
				if shown := d.call(); shown.Call == 0 || shown.Group != c.call.group {
					return d.name + " is not in the call"
				} else if shown.Urgency != c.call.urgency {
					return fmt.Sprintf("%s shows the urgency %q, not %q", d.name, shown.Urgency, c.call.urgency)
				}
			}
			if radios := liveOf[*radio](u); len(radios) > 0 && !slices.ContainsFunc(radios, func(r *radio) bool { return r.connected() > 0 }) {
				return "no radio of " + u.name + " is in the call"
			}
		}
		return ""
	}}
}

// healthIsTrue is for a gateway that the test has left in working order.
func (c *crew) healthIsTrue() oracle {
	return oracle{health, func(r *report) string {
		switch {
		case !r.ready:
			return "/readyz says that the gateway is not ready"
		case !maps.Equal(r.pids, c.site.pids):
			return fmt.Sprintf("the plugins should be %v, but are %v", c.site.pids, r.pids)
		case len(r.hopFaults) > 0:
			return fmt.Sprint("a next hop is said to be down: ", r.hopFaults)
		}
		for _, u := range c.users() {
			if objection := u.disagreement(r.users[u.id()]); objection != "" {
				return objection
			}
		}
		return c.hostedDisagreement(r)
	}}
}

// disagreement compares a user's devices with the gateway's lists. Those may still have a dead device, and its call.
func (u *user) disagreement(has userReport) string {
	believed := 0
	for _, d := range u.devices {
		if !d.state().dead {
			believed = max(believed, d.connected())
		}
	}
	for _, d := range liveOf[*console](u) {
		if d.network.Private || len(d.network.Groups) > 0 {
			return fmt.Sprintf("%s shows that the network is down: %+v", d.name, d.network)
		}
	}
	compare := func(what string, listed, live, dead int) string {
		if listed >= live && listed <= live+dead {
			return ""
		}
		return fmt.Sprintf("the devices of %s believe in %d %s, and the gateway lists %d", u.name, live, what, listed)
	}
	return cmp.Or(
		compare("consoles", has.Consoles, len(liveOf[*console](u)), deadOf[*console](u)),
		compare("radio sessions", has.Radios, len(liveOf[*radio](u)), deadOf[*radio](u)),
		compare("calls", len(has.Calls), believed, deadOf[device](u)),
	)
}

// hostedDisagreement compares the two plugins, each of which has one end of every leg.
func (c *crew) hostedDisagreement(r *report) string {
	legs, participants := 0, 0
	for _, u := range c.users() {
		if deadOf[device](u) > 0 {
			return "" // Its leg may be ringing.
		}
		legs += len(r.users[u.id()].Calls)
		for _, call := range r.users[u.id()].Hosted {
			participants += call.Participants
		}
	}
	return unless(legs == participants, "the plugins disagree on who is in a call")
}

// networkIsShownDown is for a gateway whose controlling plugin is kept from running.
func (c *crew) networkIsShownDown() bool {
	for _, u := range c.users() {
		for _, d := range liveOf[*console](u) {
			if !d.network.Private || len(d.network.Groups) != len(c.groups) {
				return false
			}
		}
	}
	return true
}
