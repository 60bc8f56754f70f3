package call

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
)

// A call has one dialog with the server, and a seat for each of the user's legs in it: at
// most one radio's, and one on each console. One leg leads. Only it has a way to the floor
// and to the server's ear, so the server sees one participant.

// seat is a leg's place in a call.
type seat struct {
	Leg
	// confirmed means that the client has shown that it is there: it rings, or has accepted.
	confirmed bool
	// open means that speech and floor messages pass.
	open bool
}

func (s *seat) native() bool { return s.Capabilities().Native }

// seatOf returns nil for a leg that is not in the call.
func (c *Call) seatOf(l Leg) *seat {
	return c.findSeat(func(s *seat) bool { return s.Leg == l })
}

func (c *Call) findSeat(matches func(*seat) bool) *seat {
	if i := slices.IndexFunc(c.seats, matches); i >= 0 {
		return c.seats[i]
	}
	return nil
}

// Leg is the leg that leads, or that led last.
func (c *Call) Leg() Leg { return c.leg }

// Legs lists the legs that are in the call.
func (c *Call) Legs() (legs []Leg) {
	for _, s := range c.seats {
		legs = append(legs, s.Leg)
	}
	return legs
}

// HasLeg reports whether a leg is in the call.
func (c *Call) HasLeg(l Leg) bool { return c.seatOf(l) != nil }

// NativeLeg is the leg of the radio that is in the call, or nil.
func (c *Call) NativeLeg() Leg {
	if s := c.findSeat((*seat).native); s != nil {
		return s.Leg
	}
	return nil
}

// IsOpenTo reports whether speech and floor messages pass on a leg.
func (c *Call) IsOpenTo(l Leg) bool {
	s := c.seatOf(l)
	return s != nil && s.open
}

func (c *Call) addSeat(l Leg) {
	if c.seats = append(c.seats, &seat{Leg: l, confirmed: c.info.Outgoing && c.info.SessionURI == ""}); len(c.seats) == 1 {
		c.leg = l
	}
	c.findKeys(l)
}

// Start lets speech and floor messages pass on a leg, those that came early first.
func (c *Call) Start(l Leg) {
	s := c.seatOf(l)
	if s == nil || s.open || c.info.Ended {
		return
	}
	first, resumes := !c.started, !c.info.Open
	s.open, c.info.Open, c.started = true, true, true
	c.ringTimer.Stop()
	if first {
		c.user.remember(c)
		c.watchAnswer(l, c.info.Outgoing)
		c.upstream.Speech.Share(c.info.SessionURI)
		c.m.metrics.setUp.WithLabelValues(c.info.Direction()).Observe(time.Since(c.info.Started).Seconds())
	}
	if c.multicast != nil {
		c.multicast.Update()
	}
	c.RouteSpeaker()
	c.routeMicrophones()
	c.floor.catchUp(s)
	if resumes {
		c.floor.start()
	}
	if first {
		c.spread(l)
	}
}

// RouteSpeaker sends the server's speech to where each client hears it now.
func (c *Call) RouteSpeaker() {
	if c.started && !c.info.Ended {
		c.upstream.Speech.Forward(c.speakers(nil)...)
	}
}

func (c *Call) speakers(except Leg) (sinks []media.Sink) {
	for _, s := range c.seats {
		if !s.open || s.Leg == except {
			continue
		}
		var sink media.Sink
		if c.multicast != nil && except == nil && s.native() {
			sink = c.multicast.Sink()
		}
		if sink == nil {
			sink = s.Speaker()
		}
		if sink != nil {
			sinks = append(sinks, sink)
		}
	}
	return sinks
}

// Uplink is where a leg's speech may go. The server sends a talker nothing of their
// own speech, so the user's other legs get it from here. The call may be nil.
func (c *Call) Uplink(l Leg) (sinks []media.Sink) {
	if c == nil || l != c.leg || !c.IsOpenTo(l) || c.user.Rights.ReceiveOnly {
		return nil
	}
	if c.floor.state.Holding {
		sinks = c.speakers(l)
	}
	if server := c.upstream.Sink(); server != nil {
		sinks = append(sinks, server)
	}
	return sinks
}

func (c *Call) routeMicrophones() {
	for _, s := range c.seats {
		s.RouteMicrophone()
	}
}

// update tells the legs of a change in urgency, but for the one that asked for it.
func (c *Call) update(change UrgencyChange, except Leg) {
	for _, s := range c.seats {
		if s.Leg != except {
			s.Update(change)
		}
	}
	if c.info.Urgency.Urgent() && mcptt.UrgencyOf(change.Info).Urgent() {
		c.summon()
	}
}

// Drop takes a leg out of the call for good. The call ends with its last leg, and
// when the user hangs up a private call or their own broadcast.
func (c *Call) Drop(l Leg, why mcptt.EndCause) {
	s := c.seatOf(l)
	if s == nil {
		return
	}
	hangsUp := why.Reason == mcptt.EndLeft && (c.info.Kind.IsPrivate() || c.info.Outgoing && c.info.Broadcast && l == c.leg)
	if len(c.seats) == 1 || hangsUp {
		c.End(why)
		return
	}
	if why.Reason != mcptt.EndPreempted { // That client comes back when it has a line again.
		c.passOver(l.Client())
	}
	c.unseat(s, why)
}

// unseat leaves the call running, if need be with no leg until the caller gives it one.
func (c *Call) unseat(s *seat, why mcptt.EndCause) {
	if s.Leg == c.leg {
		c.floor.abandon()
	}
	c.seats = without(c.seats, s)
	if s.Leg == c.leg && len(c.seats) > 0 {
		c.leg = c.seats[0].Leg
	}
	c.info.Open = c.findSeat(func(s *seat) bool { return s.open }) != nil
	c.radioLeft = c.radioLeft || s.native()
	if multicast := c.multicast; multicast != nil && s.native() {
		c.multicast = nil
		multicast.Update()
	}
	c.RouteSpeaker()
	c.routeMicrophones()
	c.log.Info("a leg leaves the call", logonce.Facts("leg", s.Name(), "outcome", why.Reason, "cause", c.fault)...)
	c.fault = ""
	s.Release(c, why)
}
