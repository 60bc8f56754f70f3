package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// The notice of a patch or of its removal can be missed, so calls correct what is known.

// learnFromInvite corrects the patches by an incoming call, which may say in
// associated-group-id by which of their groups the user is called.
func (u *User) learnFromInvite(c *Call, associated string) {
	m := u.m
	if u.Owns(associated) && c.info.InGroup() && !m.directory.IsGroup(c.info.Group) && !identity.Equal(u.PatchOf(associated), c.info.Group) {
		m.patches[identity.Key(associated)] = &patch{id: c.info.Group, doubted: true}
	}
	changed := false
	for _, group := range u.GroupsIn(c.info.Group) {
		p := m.patches[identity.Key(group)]
		changed = changed || p.doubted
		p.doubted, p.unnamed, p.kind = false, false, c.info.Kind
	}
	if p := m.patches[identity.Key(c.info.Group)]; p != nil && u.Owns(c.info.Group) && (p.id == "" || !identity.Equal(p.id, associated)) {
		changed = changed || !p.doubted
		p.doubted, p.unnamed = true, false
	}
	if changed {
		u.m.NotifyAll(PatchesChanged{})
	}
}

// learnFromEnd corrects the patches by the fate of a group call that the user made.
func (u *User) learnFromEnd(c *Call, why *mcptt.Refusal) {
	i := slices.IndexFunc(u.dialed, func(d dialedCall) bool { return d.call == c })
	if i < 0 {
		return
	}
	m, key := u.m, identity.Key(u.dialed[i].ownGroup)
	u.dialed = slices.Delete(u.dialed, i, i+1)
	p, direct := m.patches[key], key == identity.Key(c.info.Group)
	if why == nil || why.Code != mcptt.CodeRejected || !c.answered.IsZero() {
		if p != nil && direct && !c.answered.IsZero() {
			p.unnamed = false
		}
		return
	}
	switch number := why.Number(); {
	case number == "148" && direct && p == nil:
		m.patches[key] = &patch{unnamed: true}
	case number == "148" && direct:
		p.doubted, p.unnamed = false, p.doubted || p.unnamed
	case direct:
		return
	case number == "117" && p != nil:
		p.kind = mcptt.Prearranged
	case number == "118" && p != nil:
		p.kind = mcptt.Chat
	case why.Status != 404 && !slices.Contains([]string{"113", "116", "120", "163"}, number), m.hasOpenCallIn(c.info.Group):
		return
	case p != nil && identity.Equal(p.id, c.info.Group):
		p.doubted = true
	default:
		u.dropGuestGroup(c.info.Group)
	}
	u.m.NotifyAll(PatchesChanged{})
}

func (m *Manager) hasOpenCallIn(group string) bool {
	for _, u := range m.users {
		if slices.ContainsFunc(u.calls, func(c *Call) bool { return c.info.Open && identity.Equal(c.info.Group, group) }) {
			return true
		}
	}
	return false
}

// dialedCall is a new group call, and which of the user's own groups it is for, if any.
type dialedCall struct {
	call     *Call
	ownGroup string
}
