package bridge

import (
	"maps"
	"math"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// patch is the temporary group that the network has put a configured group in
// (TS 24.379 §16.2). It holds for all the group's users, whichever of them was told.
type patch struct {
	id   string           // Empty while only warning 148 has spoken of it.
	kind mcpc.SessionType // Of its calls, once the network has said.
	// doubted says that the network has acted as if the patch were gone, for a notice
	// can be missed. Its calls are still taken, but it is neither called nor shown.
	doubted bool
	// unnamed says that the group may be in a patch of which no notice has come.
	unnamed bool
}

// patches are by the key of the configured group, which bounds them.
type patches map[string]*patch

// deliverRegroup takes the notice that a temporary group was made or removed (§16.2.2.4, §16.2.2.5).
func (u *user) deliverRegroup(r request, body []byte) *refusal {
	notice, err := xmlbody.ParseRegroup(body, u.f.settings.bodyLimits)
	if err != nil {
		return badBody(err)
	}
	if notice.Removed {
		u.removePatch(notice.ID)
	} else if refused := u.createPatch(notice, r.Info.CallingGroupID); refused != nil {
		return refused
	}
	u.f.log.Info("regroup", "user", u.ID, "patch", clip(notice.ID), "removed", notice.Removed)
	missed := beyondConsole(r, xmlbody.RegroupType)
	if missed == nil {
		r.finish(nil) // It is kept for a user who is away.
	}
	return u.passToRadios(r, missed)
}

// createPatch takes as the constituent the group that mcptt-info names, if the notice lists none.
func (u *user) createPatch(notice xmlbody.Regroup, named string) *refusal {
	s, groups := u.f.settings, notice.Groups
	if len(groups) == 0 && named != "" && !identity.Equal(named, notice.ID) {
		groups = []string{named}
	}
	switch {
	case len(notice.ID) > math.MaxUint8:
		return badRequest("the ID of the temporary group is too long for a Connect")
	case !u.mayEnter(notice.ID), len(groups) > 0 && !slices.ContainsFunc(groups, u.owns):
		return notAuthorised
	case len(groups) == 0:
		u.addGuestGroup(notice.ID, regroupedUser)
	case len(notice.Groups) > 0:
		s.patches.remove(notice.ID) // The ID may have served an earlier patch.
	}
	for _, group := range groups {
		if s.isGroup(group) && !identity.Equal(group, notice.ID) {
			s.patches[identity.Key(group)] = &patch{id: notice.ID}
		}
	}
	u.f.showPatches()
	return nil
}

func (p patches) remove(id string) {
	maps.DeleteFunc(p, func(_ string, other *patch) bool { return identity.Equal(other.id, id) })
}

// removePatch ends its calls too, which not every server does. An urgent one goes on.
func (u *user) removePatch(id string) {
	s := u.f.settings
	members := []*user{u}
	if s.patches.constituent(id) != "" {
		members = slices.Collect(maps.Values(u.f.users.byID))
	}
	s.patches.remove(id)
	for _, member := range members {
		member.dropGuestGroup(id)
		for _, c := range member.calls {
			switch {
			case s.isGroup(id) || !identity.Equal(c.group, id):
			case c.urgent():
				member.addGuestGroup(id, calledIn)
			default:
				c.guard(func() { c.end(released) })
			}
		}
	}
	u.f.showPatches()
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

// mayEnter is false for a configured group that is not the user's, which nothing temporary opens to them.
func (u *user) mayEnter(id string) bool { return !u.f.settings.isGroup(id) || u.owns(id) }

// patchOf returns the temporary group that stands for one of the user's groups, or "".
func (u *user) patchOf(group string) string {
	if p := u.f.settings.patches[identity.Key(group)]; p != nil && !p.doubted && u.owns(group) && u.mayEnter(p.id) {
		return p.id
	}
	return ""
}

// groupsIn lists the user's groups that are in a temporary group, doubted or not.
func (u *user) groupsIn(id string) (groups []string) {
	patches := u.f.settings.patches
	if len(patches) == 0 || id == "" {
		return nil
	}
	for _, group := range u.Groups {
		if p := patches[identity.Key(group)]; p != nil && identity.Equal(p.id, id) {
			groups = append(groups, group)
		}
	}
	return groups
}

// standsFor reports whether a call's group is the one that was named, or its patch.
func (u *user) standsFor(called, named string) bool {
	return called != "" && (identity.Equal(called, named) || identity.Equal(called, u.patchOf(named)))
}

// temporaryGroups lists the patches that the user can call.
func (u *user) temporaryGroups() (found []protocol.Patch) {
	add := func(id string) *protocol.Patch {
		i := slices.IndexFunc(found, func(p protocol.Patch) bool { return identity.Equal(p.ID, id) })
		if i < 0 {
			i, found = len(found), append(found, protocol.Patch{ID: id, Active: true})
		}
		return &found[i]
	}
	for _, group := range u.Groups {
		if id := u.patchOf(group); id != "" {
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
