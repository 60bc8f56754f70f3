package mcptt

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// Kind is the type of a call, as session-type spells it. It is empty for a call
// of no type that MCPC has a code for.
type Kind string

// The kinds of call.
const (
	Prearranged Kind = mcpttinfo.Prearranged
	Chat        Kind = mcpttinfo.Chat
	Private     Kind = mcpttinfo.Private
)

// ParseKind reads a session-type. Any other word gives the empty kind.
func ParseKind(word string) Kind {
	if kind := Kind(word); kind.IsGroup() || kind.IsPrivate() {
		return kind
	}
	return ""
}

// String says "none" for the empty kind.
func (k Kind) String() string { return cmp.Or(string(k), "none") }

// IsGroup reports whether the call is known to be a group call.
func (k Kind) IsGroup() bool { return k == Prearranged || k == Chat }

// IsPrivate reports whether the call is between two users.
func (k Kind) IsPrivate() bool { return k == Private }

// NeedsFloor reports whether the call cannot do without floor control.
func (k Kind) NeedsFloor() bool { return k != Private }

// InvitesMembers reports whether the group's members are called, and need not join.
func (k Kind) InvitesMembers() bool { return k == Prearranged }

// Rings reports whether the caller is told that the called user is being alerted.
func (k Kind) Rings() bool { return k == Private }
