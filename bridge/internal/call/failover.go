package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// This file moves a call from a device that has gone silent to one that has not.

const (
	// maxMoves ends the search among devices that answer a probe, but no call.
	maxMoves = 16
	// maxPassedOver bounds the clients that a long call remembers. The oldest gives way.
	maxPassedOver = 32
	// maxMissed does the same for the groups that a user has missed.
	maxMissed = 32
)

// present gives the call one more leg, and watches that its client responds.
func (c *Call) present(l Leg) {
	c.addSeat(l)
	c.watchConfirmation()
	l.Present(c)
}

func (c *Call) watchConfirmation() {
	if c.confirmTimer == nil {
		// That leaves a second Connect, or a third INVITE, time to be answered.
		c.confirmTimer = c.m.base.Loop.Deadline(c.m.config.MCPC.T55*3/2, func() { c.Guard(c.overdue) })
	}
}

// Confirm notes that a leg's client has responded to the call.
func (c *Call) Confirm(l Leg) {
	if s := c.seatOf(l); s != nil {
		s.confirmed, c.reached = true, true
	}
	if c.findSeat(func(s *seat) bool { return !s.confirmed }) == nil {
		c.stopConfirmTimer()
	}
}

func (c *Call) stopConfirmTimer() {
	c.confirmTimer.Stop()
	c.confirmTimer = nil
}

// overdue moves the call on if there is somewhere to go. Otherwise the legs have until their own timers run out.
func (c *Call) overdue() {
	if c.confirmTimer = nil; c.AwaitsKey() && c.NativeLeg() == nil { // No console has been asked yet.
		return
	}
	var stuck Leg
	for _, s := range c.seats {
		if !s.confirmed {
			s.Overdue()
			if s.native() || c.NativeLeg() == nil && !c.reached {
				stuck = s.Leg
			}
		}
	}
	c.MoveFrom(stuck)
}

// MoveFrom gives the call to another of the user's devices, if there is one, in place of a leg that has gone silent.
func (c *Call) MoveFrom(l Leg) {
	s := c.seatOf(l)
	if s == nil {
		return
	}
	next := c.nextLeg(s)
	if next == nil {
		return
	}
	for _, old := range c.seats {
		if old == s || c.info.Kind.IsPrivate() {
			c.unseat(old, mcptt.Fault)
		}
	}
	c.moveTo(next)
}

// Lose takes out a leg whose device has failed. The call goes on if another of the user's devices has it or can take it.
func (c *Call) Lose(l Leg, why mcptt.EndCause) {
	s := c.seatOf(l)
	if s == nil {
		return
	}
	var next Leg
	if s.native() { // A console that comes back to life catches up.
		c.passOver(l.Client())
	}
	if s.native() || len(c.seats) == 1 {
		s.confirmed = s.confirmed && s.open // A device that died while it rang has not had the call.
		next = c.nextLeg(s)
	}
	if next == nil && len(c.seats) == 1 {
		if c.info.InGroup() {
			c.user.missedGroups = withLatest(c.user.missedGroups, c.info.Group, maxMissed)
		}
		c.deviceLost = true
		c.End(why)
		return
	}
	c.radioLost = c.radioLost || s.native() && next == nil
	if c.unseat(s, why); next != nil {
		c.moveTo(next)
	}
}

// Quit takes out a leg that is closing, as by [Call.Lose] after a fault and otherwise by [Call.Drop].
func (c *Call) Quit(l Leg, why mcptt.EndCause) {
	if why.Reason == mcptt.EndFault {
		c.Lose(l, why)
	} else {
		c.Drop(l, why)
	}
}

// nextLeg finds a leg to stand in for a seat's, or returns nil. An ordinary call that a device has had goes only
// to one that has come since, which may be that device after a restart: the user's other devices were not meant to have
// it. An ordinary full-duplex call then goes nowhere, since it would open a microphone unasked.
func (c *Call) nextLeg(s *seat) Leg {
	had := s.confirmed && !c.info.Urgency.Urgent()
	if c.moves >= maxMoves || c.info.SessionURI == "" || had && !c.floor.state.Enabled {
		return nil
	}
	l, _ := c.search(func(client Client) bool {
		p := client.Presence()
		lacksKey := c.keys.makesPCK && !p.Shares // The message is sealed for the callee, so no radio of the caller's can open it.
		return !lacksKey && !p.Silent && !c.Has(client) && !c.HasPassedOver(client) && (!had || p.Since.After(c.info.Started))
	})
	return l
}

func (c *Call) moveTo(l Leg) {
	c.moves++
	c.taken = false
	c.m.base.Drop("device_silent")
	c.log.Warn("a device does not answer, so its call moves to another", "leg", l.Name())
	if !c.info.Open {
		c.startRinging()
	}
	c.stopConfirmTimer()
	c.present(l)
	c.share()
}

// search asks the clients that qualify for a leg, pass by pass.
func (c *Call) search(qualifies func(Client) bool) (Leg, *mcptt.Refusal) {
	clients := slices.DeleteFunc(slices.Clone(c.user.clients), func(client Client) bool { return !qualifies(client) })
	for pass := range passes {
		for _, client := range slices.Backward(clients) {
			if l, r := client.LegFor(c, pass); l != nil || r != nil {
				return l, r
			}
		}
	}
	return nil, nil
}

func (c *Call) passOver(client Client) {
	c.passed = withLatest(c.passed, client, maxPassedOver)
}

// HasPassedOver reports whether a client has left the call, or has failed it.
func (c *Call) HasPassedOver(client Client) bool { return slices.Contains(c.passed, client) }

// Arrived follows a client that has just connected, or has come back to life. If the user has lost a group call
// to a dead device, the affiliations are renewed, which makes the server invite them (TS 24.379 §10.1.1.4.6).
// A radio need not affiliate, so a user who has no affiliation gets one to that group.
func (u *User) Arrived(client Client) {
	u.CatchUp(client)
	for _, c := range u.calls {
		if c.radioLost && !client.Presence().Shares {
			c.Guard(c.recallRadio)
		}
	}
	if len(u.missedGroups) == 0 {
		return
	}
	for _, group := range u.missedGroups {
		if u.mayUse(group) {
			u.implicitGroups = append(without(u.implicitGroups, group), group)
		}
	}
	u.missedGroups = nil
	u.UpdatePresence()
	u.account.Refresh()
}
