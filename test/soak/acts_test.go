package soak

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// This file has what users do. Each act also enters in the model what should come of it.

const (
	private     = protocol.KindPrivate
	prearranged = protocol.KindPrearranged
	chat        = protocol.KindChat
)

// dial makes a call that should reach these members.
func (c *crew) dial(call protocol.StartCall, members ...*user) {
	c.must("a call", c.startDialing(call, members...))
}

func (c *crew) startDialing(call protocol.StartCall, members ...*user) *request {
	c.site.tally.count("calls", "made")
	c.call = &expectedCall{group: c.groups[call.Kind], urgency: call.Urgency, members: members}
	return c.caller.device().dial(call)
}

// plan returns a call of the caller's, and whom it should reach.
func (c *crew) plan(kind protocol.Kind, called *user) (protocol.StartCall, []*user) {
	if kind == private {
		return protocol.StartCall{Kind: kind, Target: called.id()}, []*user{c.caller, called}
	}
	return protocol.StartCall{Kind: kind, Target: c.groups[kind]}, c.users()
}

// callOrdinarily has the callee join a chat call, which invites nobody.
func (c *crew) callOrdinarily(kind protocol.Kind, called *user) {
	call, members := c.plan(kind, called)
	if c.dial(call, members...); kind == chat {
		c.call.members = []*user{c.caller, c.callee}
		c.must("joining the chat", c.callee.device().dial(call))
	}
}

func (c *crew) callAny() { c.callOrdinarily(pick(c, private, prearranged, chat), c.callee) }

func (c *crew) callInviting() { c.callOrdinarily(pick(c, private, prearranged), c.callee) }

func (c *crew) ring(answer int) {
	callee := c.callee.device().state()
	callee.answer = answer
	call, members := c.plan(private, c.callee)
	call.Answer = protocol.AnswerManual
	c.dial(call, members...)
	c.until("it rings", func() bool { return callee.rang })
}

// converse shows that the call works: the caller is heard on every live device that is in it.
func (c *crew) converse() {
	c.check()
	talker := c.caller.device()
	var asked time.Time
	c.expect(oracle{reach, func(*report) string {
		listeners := slices.DeleteFunc(c.devices(), func(d device) bool { return d == talker || notLive(d) || d.connected() == 0 })
		deaf := slices.IndexFunc(listeners, func(d device) bool { return !d.state().heard })
		if talker.state().granted && deaf < 0 {
			return ""
		}
		if time.Since(asked) > resendAfter {
			talker.askForFloor()
			asked = time.Now()
		}
		if !talker.state().granted {
			return "the caller does not get the floor"
		}
		talker.speak()
		return listeners[deaf].state().name + " does not hear the caller"
	}})
}

// The ways to raise an emergency.
const (
	byCall    = "call"
	byUpgrade = "upgrade"
	byAlert   = "alert"
)

// distress is an emergency that the caller is about to raise.
type distress struct {
	crew    *crew
	way     string
	kind    protocol.Kind
	called  *user
	urgency protocol.Urgency
}

// prepare makes the ordinary call that an upgrade needs, and that an alert may have beside it.
func (c *crew) prepare(way string, kind protocol.Kind, called *user) distress {
	d := distress{crew: c, way: way, kind: kind, called: called, urgency: protocol.UrgencyEmergency}
	if kind != private && c.chance(4) {
		d.urgency = protocol.UrgencyImminentPeril
	}
	if way == byUpgrade || way == byAlert && c.chance(2) {
		c.callOrdinarily(kind, called)
		c.check()
	}
	return d
}

func (c *crew) prepareInGroup() distress {
	return c.prepare(pick(c, byCall, byUpgrade, byAlert), pick(c, prearranged, chat), c.dispatcher)
}

// start sends the request, and does not wait.
func (d distress) start() (*emergency, *request) {
	c := d.crew
	c.site.tally.count("emergencies", d.way)
	e := &emergency{kind: protocol.EmergencyKind(d.urgency), group: c.groups[d.kind], raiser: c.caller, watcher: c.dispatcher}
	if d.kind == private {
		e.watcher = d.called
	}
	var r *request
	switch call, members := c.plan(d.kind, d.called); d.way {
	case byCall:
		call.Urgency = d.urgency
		r = c.startDialing(call, members...)
	case byUpgrade:
		c.call.urgency, c.call.members = d.urgency, members
		r = c.caller.device().upgrade(d.urgency)
	default:
		e.kind, r = protocol.EmergencyAlert, c.caller.device().alert(e.group)
	}
	e.owed = r.accepted
	// A radio that takes a private emergency is all that it waits for, and callIsEverywhere checks that.
	if d.kind != private || len(liveOf[*radio](d.called)) == 0 {
		c.raised = append(c.raised, e)
	}
	return e, r
}

// raise is for a gateway that has no ground to refuse.
func (d distress) raise() {
	e, r := d.start()
	d.crew.must(e.String(), r)
}
