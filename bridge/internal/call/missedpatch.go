package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// The notice of a patch or of its removal can be missed, so calls correct what is known.

// noSuchGroup are the warnings with which servers refuse a temporary group that has ended.
var noSuchGroup = []string{mcptt.WarnUnknownGroup, mcptt.WarnNotMember, mcptt.WarnNotAffiliated, mcptt.WarnNoSuchRegroup}

// learnFromInvite corrects the patches by an incoming call, which may say in
// associated-group-id by which of their groups the user is called.
func (u *User) learnFromInvite(c *Call, associated string) {
	m := u.m
	if u.Owns(associated) && c.info.InGroup() && !m.directory.IsGroup(c.info.Group) && !identity.Equal(u.PatchOf(associated), c.info.Group) {
		m.setPatch(associated, &patch{id: c.info.Group, template: u.templateOf(c.info.Group), doubted: true})
	}
	changed := false
	for _, group := range u.GroupsIn(c.info.Group) {
		p := m.patchAt(group)
		changed = changed || p.doubted
		p.doubted, p.unnamed, p.kind = false, false, c.info.Kind
	}
	if p := m.patchAt(c.info.Group); p != nil && u.Owns(c.info.Group) && (p.id == "" || !identity.Equal(p.id, associated)) {
		changed = changed || !p.doubted
		p.doubted, p.unnamed = true, false
	}
	if changed {
		u.m.NotifyAll(PatchesChanged{})
	}
}

// learnFromAcceptance takes a new call that the network has accepted. If that is in the user's own group, it is in no patch.
func (u *User) learnFromAcceptance(own, at string) {
	if p := u.m.patchAt(own); p != nil && u.m.sameGroup(own, at) {
		shown := u.PatchOf(own) != ""
		if p.doubted, p.unnamed = true, false; shown {
			u.m.NotifyAll(PatchesChanged{})
		}
	}
}

// learnFromRefusal corrects the patches by the refusal of a call or alert, and reports whether they may have
// changed. The request was made at an ID, for one of the user's own groups or for none.
func (u *User) learnFromRefusal(own, at string, why *mcptt.Refusal) bool {
	m := u.m
	p, direct := m.patchAt(own), m.sameGroup(own, at)
	switch number := why.Number(); {
	case number == mcptt.WarnRegrouped && direct && p == nil:
		m.setPatch(own, &patch{unnamed: true})
	case number == mcptt.WarnRegrouped && direct:
		p.doubted, p.unnamed = false, p.doubted || p.unnamed
	case direct, at == "":
		return false
	case number == mcptt.WarnIsPrearranged && p != nil:
		p.kind = mcptt.Prearranged
	case number == mcptt.WarnIsChat && p != nil:
		p.kind = mcptt.Chat
	case why.Status != 404 && !slices.Contains(noSuchGroup, number), m.hasOpenCallIn(at):
		return false
	case p != nil && identity.Equal(p.id, at):
		p.doubted = true
	default:
		u.dropGuestGroup(at)
	}
	return true
}

func (m *Manager) hasOpenCallIn(group string) bool {
	for c := range m.calls {
		if c.info.Open && identity.Equal(c.info.Group, group) {
			return true
		}
	}
	return false
}
