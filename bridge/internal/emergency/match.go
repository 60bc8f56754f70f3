package emergency

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// matches reports whether news is of an entry's kind, place and raiser. A server may keep a hidden
// caller's ID from the called side of a call whose calling side is on this node too.
func (l *Ledger) matches(e *Entry, f Facts) bool {
	if !l.inPlace(e, f) {
		return false
	}
	return l.owner.SameUser(e.Raiser, f.Raiser) ||
		f.Kind != Alert && e.Hidden() && f.Hidden() && (identity.IsAnonymous(e.Raiser) || identity.IsAnonymous(f.Raiser))
}

// inPlace reports whether news is of an entry's kind, and for its group or callee. A group and its patch are one place.
func (l *Ledger) inPlace(e *Entry, f Facts) bool {
	switch {
	case e.Kind != f.Kind || e.Unread != f.Unread:
		return false
	case e.Group == "" || f.Group == "":
		return e.Group == f.Group && l.owner.SameUser(e.Callee, f.Callee)
	}
	return l.owner.SameGroup(e.Group, f.Group) || slices.Contains(e.Patched, f.Group) || slices.Contains(f.Patched, e.Group)
}
