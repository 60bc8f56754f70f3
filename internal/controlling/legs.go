package controlling

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// largeCall is the number of legs from which work that visits them all is not done at each change.
const largeCall = 64

// legSet holds a call's legs. Nothing that is asked of it visits them all.
type legSet struct {
	all    []*leg
	byUser map[string][]*leg // By identity.Key.

	connected int
	invited   int // Those whose invitation is open.
}

func (s *legSet) add(l *leg) {
	if s.byUser == nil {
		s.byUser = map[string][]*leg{}
	}
	key := identity.Key(l.user)
	l.index, s.all, s.byUser[key] = len(s.all), append(s.all, l), append(s.byUser[key], l)
}

func (s *legSet) remove(l *leg) {
	last, key := len(s.all)-1, identity.Key(l.user)
	s.all[last].index, s.all[l.index] = l.index, s.all[last]
	s.all = slices.Delete(s.all, last, last+1)
	if rest := slices.DeleteFunc(slices.Clone(s.byUser[key]), func(other *leg) bool { return other == l }); len(rest) > 0 {
		s.byUser[key] = rest
	} else {
		delete(s.byUser, key)
	}
	if l.connected() {
		s.connected--
	}
	if l.invitation != nil {
		s.invited--
	}
}

func (s *legSet) contains(l *leg) bool { return l.index < len(s.all) && s.all[l.index] == l }

// of returns a user's legs. Removing one does not disturb a range over them.
func (s *legSet) of(user string) []*leg { return s.byUser[identity.Key(user)] }

// present counts the legs that are in the call, or have asked to be.
func (s *legSet) present() int { return len(s.all) - s.invited }

func (s *legSet) large() bool { return len(s.all) >= largeCall }

// has reports whether a user is in the call, or on the way in.
func (c *call) has(user string) bool { return len(c.legs.of(user)) > 0 }

func (c *call) hasEntered(user string) bool {
	return slices.ContainsFunc(c.legs.of(user), (*leg).connected)
}

// hasLive is has, without the legs that may be dead.
func (c *call) hasLive(user string) bool {
	return slices.ContainsFunc(c.legs.of(user), func(l *leg) bool { return !l.unresponsive })
}
