package call

import (
	"cmp"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
)

// patch is the temporary group that the network has put a configured group in
// (TS 24.379 §16.2). It holds for all the group's users, whichever of them was told.
type patch struct {
	id       string     // Empty while only warning 148 has spoken of it.
	template string     // Empty if the notice named none.
	kind     mcptt.Kind // Of its calls, once the network has said.
	// doubted says that the network has acted as if the patch were gone, for a notice
	// can be missed. Its calls are still taken, but it is neither called nor shown.
	doubted bool
	// unnamed says that the group may be in a patch of which no notice has come.
	unnamed bool
	// waiting are the urgent requests that wait for that notice.
	waiting []*func()
}

// patches are by the key of the configured group, which bounds them.
type patches map[string]*patch

// patchAt returns what is known of a configured group, in any spelling, or nil.
func (m *Manager) patchAt(group string) *patch {
	if g := m.directory.Group(group); g != nil {
		return m.patches[identity.Key(g.ID)]
	}
	return nil
}

// setPatch ignores a group that is not configured.
func (m *Manager) setPatch(group string, p *patch) {
	g, old := m.directory.Group(group), m.patchAt(group)
	if g == nil {
		return
	}
	m.patches[identity.Key(g.ID)] = p
	if old != nil {
		for _, task := range old.waiting {
			m.base.Loop.Post(*task)
		}
	}
	if m.ProtectsGroup(p.id) && (old == nil || !identity.Equal(old.id, p.id) || old.template != p.template) {
		m.endOutdated()
	}
}

// takeRegroup takes the notice that a temporary group was made or removed (§16.2.2.4, §16.2.2.5).
func (u *User) takeRegroup(body []byte, namedGroup string) (id string, refused *mcptt.Refusal) {
	notice, err := xmlbody.ParseRegroup(body, u.m.base.BodyLimits)
	if err != nil {
		return "", signalling.BadBody(err)
	}
	if notice.ID = u.m.directory.Canonical(notice.ID); notice.Removed {
		u.removePatch(notice.ID)
	} else if refused = u.createPatch(notice, namedGroup); refused != nil {
		return "", refused
	}
	u.m.base.Log.Info("regroup", "user", u.ID, "patch", mcptt.Truncate(notice.ID), "removed", notice.Removed)
	return notice.ID, nil
}

// createPatch takes as the constituent the group that mcptt-info names, if the notice lists none.
func (u *User) createPatch(notice xmlbody.Regroup, named string) *mcptt.Refusal {
	m, groups := u.m, notice.Groups
	if len(groups) == 0 && named != "" && !identity.Equal(named, notice.ID) {
		groups = []string{named}
	}
	if notice.Template = m.directory.Canonical(notice.Template); len(notice.Template) > math.MaxUint8 {
		notice.Template = ""
	}
	switch {
	case len(notice.ID) > math.MaxUint8:
		return mcptt.BadRequest("the ID of the temporary group is too long for a Connect")
	case !u.mayEnter(notice.ID), len(groups) > 0 && !slices.ContainsFunc(groups, u.Owns):
		return mcptt.NotAuthorised
	case len(groups) == 0:
		u.addGuestGroup(notice.ID, regroupedUser).template = notice.Template
		if m.isSetToProtect(notice.Template) && u.hasCallIn(notice.ID) {
			m.endOutdated()
		}
		u.notify(PatchesChanged{})
		return nil
	case len(notice.Groups) > 0:
		m.patches.doubt(notice.ID) // The ID may have served an earlier patch, or each notice lists only some groups.
	}
	for _, group := range groups {
		if !identity.Equal(group, notice.ID) {
			m.setPatch(group, &patch{id: notice.ID, template: notice.Template})
		}
	}
	m.NotifyAll(PatchesChanged{})
	return nil
}

func (p patches) doubt(id string) {
	for _, other := range p {
		other.doubted = other.doubted || identity.Equal(other.id, id)
	}
}

func (p patches) remove(id string) {
	maps.DeleteFunc(p, func(_ string, other *patch) bool { return identity.Equal(other.id, id) })
}

// removePatch ends its calls too, which not every server does. An urgent one goes on.
func (u *User) removePatch(id string) {
	m := u.m
	members := []*User{u}
	if m.patches.constituent(id) != "" {
		members = slices.Collect(maps.Values(m.users))
	}
	m.patches.remove(id)
	for _, member := range members {
		member.dropGuestGroup(id)
		for _, c := range member.calls {
			switch {
			case m.directory.IsGroup(id) || !identity.Equal(c.info.Group, id):
			case c.info.Urgency.Urgent():
				member.addGuestGroup(id, calledIn)
			default:
				c.Guard(func() { c.End(mcptt.Released) })
			}
		}
		member.notify(PatchesChanged{})
	}
}

// constituent returns the key of the first group in a temporary group, or "".
func (p patches) constituent(id string) (first string) {
	for key, other := range p {
		if id != "" && identity.Equal(other.id, id) && (first == "" || key < first) {
			first = key
		}
	}
	return first
}

// PatchOf returns the temporary group that stands for one of the user's groups, or "".
func (u *User) PatchOf(group string) string {
	if p := u.m.patchAt(group); p != nil && !p.doubted && u.Owns(group) && u.mayEnter(p.id) {
		return p.id
	}
	return ""
}

// GroupsIn lists the user's groups that are in a temporary group, doubted or not.
func (u *User) GroupsIn(id string) (groups []string) {
	if len(u.m.patches) == 0 || id == "" {
		return nil
	}
	for _, group := range u.Groups {
		if p := u.m.patchAt(group); p != nil && identity.Equal(p.id, id) {
			groups = append(groups, group)
		}
	}
	return groups
}

// StandsFor reports whether a call's group is the one that was named, or its patch.
func (u *User) StandsFor(called, named string) bool {
	return called != "" && (identity.Equal(called, named) || identity.Equal(called, u.PatchOf(named)))
}

// Patches lists the patches that the user can call.
func (u *User) Patches() (found []mcptt.Patch) {
	add := func(id string) *mcptt.Patch {
		i := slices.IndexFunc(found, func(p mcptt.Patch) bool { return identity.Equal(p.ID, id) })
		if i < 0 {
			i, found = len(found), append(found, mcptt.Patch{ID: id})
		}
		return &found[i]
	}
	for _, group := range u.Groups {
		if id := u.PatchOf(group); id != "" {
			p := add(id)
			p.Groups = append(p.Groups, group)
		}
	}
	for _, g := range u.guestGroups {
		if g.reason == regroupedUser && u.mayEnter(g.id) {
			add(g.id)
		}
	}
	return found
}

// addressOf returns the ID at which a group is called or alerted: that of its patch, if it is in one.
// It also returns which of the user's own groups that is for, if any.
func (u *User) addressOf(group, preferred string) (at, own string) {
	if !u.Owns(group) {
		return group, u.ownGroupIn(group, preferred)
	}
	own = u.m.directory.Canonical(group)
	return cmp.Or(u.PatchOf(own), group), own
}

// ownGroupIn returns one of the user's groups in a patch, the preferred one if it is, or "".
func (u *User) ownGroupIn(patch, preferred string) (own string) {
	for _, group := range u.GroupsIn(patch) {
		if own == "" || identity.Equal(group, preferred) {
			own = group
		}
	}
	return own
}

// GroupPriority is a group's configured priority. A patch has the highest of the user's groups in it.
func (u *User) GroupPriority(group string) (highest int) {
	for _, id := range append(u.GroupsIn(group), group) {
		if g := u.m.directory.Group(id); g != nil {
			highest = max(highest, g.Priority)
		}
	}
	return highest
}

// PatchedGroups steps through the configured groups that are known to be in a patch, each with the patch's ID.
func (m *Manager) PatchedGroups() iter.Seq2[string, string] {
	return func(yield func(group, patch string) bool) {
		for _, key := range slices.Sorted(maps.Keys(m.patches)) {
			if p := m.patches[key]; p.id != "" && !p.doubted && !yield(m.directory.Canonical(key), p.id) {
				return
			}
		}
	}
}
