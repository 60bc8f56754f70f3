package call

import (
	"maps"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// A reload or a patch can protect the group of a call that runs in the clear. That call ends, but not while it is
// urgent. Those who enter it meanwhile are clear too, since they would neither hear it nor be understood.

// outdatedCalls are the clear calls in protected groups.
type outdatedCalls map[*Call]struct{}

// findOutdated follows a change in which groups are protected. Each call that it returns is due for [Call.reviewProtection].
func (m *Manager) findOutdated() []*Call {
	clear(m.outdated)
	for c := range m.calls {
		c.noteIfOutdated()
	}
	return slices.Collect(maps.Keys(m.outdated))
}

func (m *Manager) endOutdated() {
	for _, c := range m.findOutdated() {
		c.reviewProtection()
	}
}

func (c *Call) noteIfOutdated() {
	if !c.info.Opaque && c.user.knowsAsProtected(c.info.Group) {
		c.m.outdated[c] = struct{}{}
	}
}

func (c *Call) isOutdated() bool {
	_, outdated := c.m.outdated[c]
	return outdated
}

// sparedSession is the session identity of a protected group's urgent call in the clear, or "".
func (m *Manager) sparedSession(group string) string {
	for c := range m.outdated {
		if c.info.Urgency.Urgent() && c.info.SessionURI != "" && identity.Same(c.info.Group, group) {
			return c.info.SessionURI
		}
	}
	return ""
}

// reviewProtection spares a leg that has not been told of its call's urgency, as one that came late may not have been.
func (c *Call) reviewProtection() {
	if c.isOutdated() && !c.info.Urgency.Urgent() && c.m.sparedSession(c.info.Group) == "" {
		c.Guard(func() { c.End(nowProtected) })
	}
}

// endReprieve follows the fall of a call's urgency, or its end. Its clients are told of that first.
func (c *Call) endReprieve() {
	if !c.isOutdated() {
		return
	}
	if c.info.Ended {
		delete(c.m.outdated, c)
	}
	c.m.base.Loop.Post(func() {
		if c.isOutdated() && !c.info.Urgency.Urgent() {
			c.Guard(func() { c.End(nowProtected) })
		}
		if c.m.sparedSession(c.info.Group) == "" {
			for other := range c.m.outdated {
				other.reviewProtection()
			}
		}
	})
}
