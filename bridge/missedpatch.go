package bridge

import (
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// The notice of a patch or of its removal can be missed, so calls correct what is known.

// learnFromInvite corrects the patches by an incoming call, which may say in
// associated-group-id by which of their groups the user is called.
func (u *user) learnFromInvite(c *call, associated string) {
	s := u.f.settings
	if u.owns(associated) && c.group != "" && !s.isGroup(c.group) && !identity.Equal(u.patchOf(associated), c.group) {
		s.patches[identity.Key(associated)] = &patch{id: c.group, doubted: true}
	}
	changed := false
	for _, group := range u.groupsIn(c.group) {
		p := s.patches[identity.Key(group)]
		changed = changed || p.doubted
		p.doubted, p.unnamed, p.kind = false, false, c.kind
	}
	if p := s.patches[identity.Key(c.group)]; p != nil && u.owns(c.group) && (p.id == "" || !identity.Equal(p.id, associated)) {
		changed = changed || !p.doubted
		p.doubted, p.unnamed = true, false
	}
	if changed {
		u.f.showPatches()
	}
}

// learnFromEnd corrects the patches by the fate of a group call that the user made.
func (u *user) learnFromEnd(c *call, why *refusal) {
	i := slices.IndexFunc(u.dialed, func(d dialedCall) bool { return d.call == c })
	if i < 0 {
		return
	}
	s, key := u.f.settings, identity.Key(u.dialed[i].ownGroup)
	u.dialed = slices.Delete(u.dialed, i, i+1)
	p, direct := s.patches[key], key == identity.Key(c.group)
	if why == nil || why.code != protocol.CodeRejected || !c.answered.IsZero() {
		if p != nil && direct && !c.answered.IsZero() {
			p.unnamed = false
		}
		return
	}
	switch number, _, _ := strings.Cut(why.warning, " "); {
	case number == "148" && direct && p == nil:
		s.patches[key] = &patch{unnamed: true}
	case number == "148" && direct:
		p.doubted, p.unnamed = false, p.doubted || p.unnamed
	case direct:
		return
	case number == "117" && p != nil:
		p.kind = mcpc.SessionPrearranged
	case number == "118" && p != nil:
		p.kind = mcpc.SessionChat
	case why.status != 404 && !slices.Contains([]string{"113", "116", "120", "163"}, number), u.f.hasOpenCallIn(c.group):
		return
	case p != nil && identity.Equal(p.id, c.group):
		p.doubted = true
	default:
		u.dropGuestGroup(c.group)
	}
	u.f.showPatches()
}

func (f *function) hasOpenCallIn(group string) bool {
	for _, u := range f.users.byID {
		if slices.ContainsFunc(u.calls, func(c *call) bool { return c.open && identity.Equal(c.group, group) }) {
			return true
		}
	}
	return false
}

// dialedCall is a new group call, and which of the user's own groups it is for, if any.
type dialedCall struct {
	call     *call
	ownGroup string
}
