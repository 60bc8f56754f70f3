package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// This file gives a call to every console of its user.

// answeredElsewhere has the status of "call completed elsewhere" (RFC 3326 §2).
var answeredElsewhere = mcptt.EndCause{Reason: mcptt.EndCancelled, Refusal: &mcptt.Refusal{Status: 200, Warning: "answered on another console"}}

// mayShare reports whether more of the user's consoles may come in. They listen in on a radio's
// call only in a group, and where floor control says which of them talks.
func (c *Call) mayShare() bool {
	switch info := c.info; {
	case info.Ended || c.taken || info.Outgoing && !c.started:
		return false
	case c.NativeLeg() != nil:
		return !info.Kind.IsPrivate() && c.floor.state.Enabled && (!info.Opaque || c.keys.underGMK)
	default:
		return !info.Outgoing || !info.Kind.IsPrivate()
	}
}

func (c *Call) share() {
	for _, client := range slices.Backward(c.user.clients) {
		c.shareWith(client)
	}
}

func (c *Call) shareWith(client Client) {
	if !c.mayShare() || c.Has(client) || c.HasPassedOver(client) {
		return
	}
	if p := client.Presence(); !p.Shares || p.Silent {
		return
	}
	if r := c.KeyRefusal(); r == noGroupKey {
		client.Notify(c.missed(r))
		c.user.noteKeyless(c.info.Group)
		return
	}
	for pass := range PassNewDialog {
		if l, refused := client.LegFor(c, pass); l != nil {
			c.present(l)
			return
		} else if refused != nil {
			return
		}
	}
	client.Notify(c.missed(UserBusy))
}

func (c *Call) missed(why *mcptt.Refusal) Missed {
	if why.Status == 488 && why.Code != mcptt.CodeNoKey { // To the console it is not the network that has refused.
		why = mcptt.Unavailable(why.Warning)
	}
	return Missed{Group: c.info.Group, Peer: c.caller(), Why: why}
}

// spread follows the first leg into the call. Those that ring beside it need no answer of their own.
func (c *Call) spread(first Leg) {
	for _, s := range c.seats {
		if s.Leg != first {
			s.Answered()
		}
	}
	if c.info.Outgoing {
		c.share()
	}
}

// summon brings back the devices that have left a call which has become urgent. The
// server invites again only those members who have no device in it.
func (c *Call) summon() {
	c.passed = nil
	if c.radioLeft {
		c.recallRadio()
	}
	c.share()
}

// recallRadio gives a radio a group call that the user's consoles have kept going.
func (c *Call) recallRadio() {
	if c.NativeLeg() != nil || !c.info.InGroup() || !c.floor.state.Enabled || !c.mayShare() {
		return
	}
	l, _ := c.search(func(client Client) bool {
		p := client.Presence()
		return !p.Shares && !p.Silent && !c.HasPassedOver(client)
	})
	if l != nil {
		c.radioLost = false
		c.present(l)
	}
}

// Has reports whether a client has a leg in the call.
func (c *Call) Has(client Client) bool {
	return c.findSeat(func(s *seat) bool { return s.Client() == client }) != nil
}

// CatchUp gives a client the user's running calls that it should have, the most urgent first.
func (u *User) CatchUp(client Client) {
	for _, c := range slices.SortedStableFunc(slices.Values(u.calls), func(a, b *Call) int { return int(b.info.Urgency) - int(a.info.Urgency) }) {
		c.Guard(func() { c.shareWith(client) })
	}
}

// CallToJoin returns the user's call that a console should enter, in place of making another in that group, or nil.
func (u *User) CallToJoin(group string, urgency mcptt.Urgency) *Call {
	for _, c := range slices.Backward(u.calls) {
		calling := c.info.Outgoing && c.info.SessionURI == "" && c.NativeLeg() == nil
		if c.info.InGroup() && u.StandsFor(c.info.Group, group) && urgency <= c.info.Urgency && (calling || c.mayShare()) && c.KeyRefusal() != noGroupKey {
			return c
		}
	}
	return nil
}

// Join seats a leg that has asked to be in a call from [User.CallToJoin]. It reports whether that call
// has its session identity. If not, the leg gets [Leg.Connect] with the one that made the call.
func (c *Call) Join(l Leg) (running bool) {
	c.passed = without(c.passed, l.Client())
	c.addSeat(l)
	return c.info.SessionURI != ""
}

// Take lets a leg lead, as when its user answers or talks there. An ordinary private call is then that leg's
// alone. So is any call without floor control, since nothing would tell a second talker that they are not heard.
func (c *Call) Take(l Leg) {
	if !c.HasLeg(l) {
		return
	}
	changed := c.leg != l
	c.leg = l
	if c.info.Kind.IsPrivate() && !c.info.Urgency.Urgent() || !c.floor.state.Enabled {
		c.taken = true
		for _, s := range c.seats {
			if s.Leg != l {
				c.unseat(s, answeredElsewhere)
			}
		}
	}
	if changed {
		c.routeMicrophones()
	}
}
