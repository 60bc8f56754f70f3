package bridge

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// linesFor lists the lines that a call may take, the best first. Of two or more,
// the last is kept for urgent calls.
func (con *console) linesFor(urgent bool) []*line {
	last := len(con.lines) - 1
	switch {
	case last < 1:
		return con.lines
	case urgent:
		return slices.Concat(con.lines[last:], con.lines[:last])
	}
	return con.lines[:last]
}

// cannotCarry says why no line of a console can take an incoming call, or is nil.
func (con *console) cannotCarry(c *call) *refusal {
	if c.protected && len(c.incoming.Facts.KeyMessage) == 0 {
		return notAcceptable("a console cannot take SRTP speech")
	}
	_, refused := c.chooseFormat(c.incoming.SDP.Speech, consoleFormat)
	return refused
}

func (con *console) legFor(c *call) leg {
	lines := con.linesFor(c.urgent())
	if i := slices.IndexFunc(lines, (*line).idle); i >= 0 && con.cannotCarry(c) == nil {
		return lines[i]
	}
	return nil
}

// lineSoonFree finds a line for an incoming call when none is idle. The call
// then waits for the Acknowledge of that line's Disconnect.
func (con *console) lineSoonFree(c *call) leg {
	if con.cannotCarry(c) == nil {
		if l := con.clearLine(c.urgency); l != nil {
			return l
		}
	}
	return nil
}

// clearLine returns a line without a call. For an urgent call it ends the least
// important one if it must.
func (con *console) clearLine(urgency protocol.Urgency) *line {
	lines := con.linesFor(urgency != "")
	for _, state := range []participating.State{participating.NotInUse, participating.Releasing} {
		if i := slices.IndexFunc(lines, func(l *line) bool { return l.call == nil && l.machine.State() == state }); i >= 0 {
			return lines[i]
		}
	}
	if len(lines) == 0 {
		return nil
	}
	least := slices.MinFunc(lines, func(a, b *line) int { return compareImportance(a.call, b.call) })
	if rank(least.call.urgency) >= rank(urgency) {
		return nil
	}
	least.call.end(because(protocol.EndPreempted, 486))
	return least
}

// compareImportance goes by urgency, then spares a dispatcher who is talking, then
// goes by the group's priority, then spares the newer call.
func compareImportance(a, b *call) int {
	talking := func(c *call) int {
		if c.floor.holding || c.open && !c.floor.enabled {
			return 1
		}
		return 0
	}
	priority := func(c *call) int {
		highest := 0
		for _, id := range append(c.user.groupsIn(c.group), c.group) {
			if g := c.f.settings.group(id); g != nil {
				highest = max(highest, g.Priority)
			}
		}
		return highest
	}
	return cmp.Or(rank(a.urgency)-rank(b.urgency), talking(a)-talking(b), priority(a)-priority(b), a.started.Compare(b.started))
}

func rank(urgency protocol.Urgency) int {
	return slices.Index([]protocol.Urgency{"", protocol.UrgencyImminentPeril, protocol.UrgencyEmergency}, urgency)
}
