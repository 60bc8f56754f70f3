package console

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// LegFor offers an idle line. Failing that it offers one that will soon be free, and
// the call then waits for the Acknowledge of that line's Disconnect.
func (con *Console) LegFor(c *call.Call, pass call.Pass) (call.Leg, *mcptt.Refusal) {
	info, invite := c.Info(), c.Invite()
	// An urgent INVITE may be the server's way to upgrade, so it is never refused as a repeat.
	if (!info.Urgency.Urgent() || c.Leg() != nil) && con.isIn(info) {
		if invite.Inherited() != nil { // The call that it stands in for has ended, and its client still needs this one.
			return nil, nil
		}
		return nil, call.AlreadyInCall
	}
	switch pass {
	case call.PassIdle:
		lines := con.linesFor(info.Urgency)
		if i := slices.IndexFunc(lines, func(l *line) bool { return l.control.Idle() }); i >= 0 && cannotCarry(c) == nil {
			return lines[i], nil
		}
	case call.PassSoonFree:
		l := con.vacantLine(info.Urgency)
		// A call may take the line of the one that it stands in for, even the line for urgent calls.
		if i := slices.IndexFunc(con.lines, func(l *line) bool { return invite.Inherited() == l && l.call() == nil }); l == nil && i >= 0 {
			l = con.lines[i]
		}
		if l != nil && cannotCarry(c) == nil {
			return l, nil
		}
	case call.PassPreempt:
		if cannotCarry(c) == nil {
			return con.clearLine(info.Urgency), nil
		}
	case call.PassRefusal:
		return nil, cannotCarry(c)
	default:
	}
	return nil, nil
}

// isIn reports whether the console is in this group call already, or on its way in.
func (con *Console) isIn(info call.Info) bool {
	l := con.lineOfGroup(info.Group)
	if l == nil {
		return false
	}
	own := l.call().Info().SessionURI
	return own == "" || identity.Equal(own, info.SessionURI)
}

// cannotCarry says why no line can take an incoming call, or is nil.
func cannotCarry(c *call.Call) *mcptt.Refusal {
	if refused := c.KeyRefusal(); refused != nil {
		return refused
	}
	_, refused := c.ChooseFormat(c.Invite().SDP.Speech, lineCapabilities)
	return refused
}

// linesFor lists the lines that a call may take, the best first. Of two or more,
// the last is kept for urgent calls.
func (con *Console) linesFor(urgency mcptt.Urgency) []*line {
	last := len(con.lines) - 1
	switch {
	case last < 1:
		return con.lines
	case urgency.Urgent():
		return slices.Concat(con.lines[last:], con.lines[:last])
	}
	return con.lines[:last]
}

// vacantLine returns a line without a call, or nil. It may still be releasing its last one.
func (con *Console) vacantLine(urgency mcptt.Urgency) *line {
	lines := con.linesFor(urgency)
	for _, state := range []participating.State{participating.NotInUse, participating.Releasing} {
		if i := slices.IndexFunc(lines, func(l *line) bool { return l.call() == nil && l.control.State() == state }); i >= 0 {
			return lines[i]
		}
	}
	return nil
}

// clearLine returns a vacant line, or nil. For an urgent call it ends the least important one if it must.
func (con *Console) clearLine(urgency mcptt.Urgency) call.Leg {
	if l := con.vacantLine(urgency); l != nil {
		return l
	}
	lines := con.linesFor(urgency)
	if len(lines) == 0 {
		return nil
	}
	least := slices.MinFunc(lines, compareImportance)
	if least.call().Info().Urgency >= urgency {
		return nil
	}
	least.call().Drop(least, mcptt.EndWith(mcptt.EndPreempted, 486))
	return least
}

// compareImportance goes by urgency, then spares a dispatcher who is talking, then
// goes by the group's priority, then spares the newer call.
func compareImportance(a, b *line) int {
	talking := func(l *line) int {
		if c, floor := l.call(), l.call().Floor().State(); c.Leg() == l && (floor.Holding || c.Info().Open && !floor.Enabled) {
			return 1
		}
		return 0
	}
	priority := func(l *line) int { return l.console.user.GroupPriority(l.call().Info().Group) }
	return cmp.Or(
		cmp.Compare(a.call().Info().Urgency, b.call().Info().Urgency),
		talking(a)-talking(b),
		priority(a)-priority(b),
		a.call().Info().Started.Compare(b.call().Info().Started),
	)
}
