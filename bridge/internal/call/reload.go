package call

import (
	"maps"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

var noLongerAllowed = mcptt.EndWith(mcptt.EndForbidden, 403)

// Configure applies a configuration, and returns the users who are new in it. The
// others keep their state, and lose only what they no longer have the right to.
func (m *Manager) Configure(config *gatewayconfig.Participating) (added []*User) {
	old, held := m.users, map[*User][]string{}
	for _, u := range old {
		held[u] = u.alertGroupsByRight()
	}
	m.config, m.directory, m.codecs = config, directory.New(config), codecsOf(config.Media)
	m.base.SetLimits(config.Limits.Calls, config.Limits.CallRate)
	maps.DeleteFunc(m.patches, func(key string, _ *patch) bool {
		g := m.directory.Group(key)
		return g == nil || identity.Key(g.ID) != key
	})
	m.users, m.byContact = map[string]*User{}, map[string]*User{}
	for i := range config.Users {
		entry := &config.Users[i]
		u := old[identity.Key(entry.ID)]
		if u == nil {
			u = m.newUser(entry)
			added = append(added, u)
		}
		u.User = entry
		u.account.Configure(entry)
		m.users[identity.Key(entry.ID)], m.byContact[u.account.ContactID()] = u, u
	}
	m.sorted = nil
	for _, key := range slices.Sorted(maps.Keys(m.users)) {
		m.sorted = append(m.sorted, m.users[key])
	}
	for key, u := range old {
		if u.removed = m.users[key] == nil; u.removed {
			u.signOut(noLongerAllowed)
		} else {
			u.reconfigure(held[u])
		}
	}
	return added
}

// alertGroupsByRight lists the groups of those alerts that the user has by the configuration: their own, and the patches of those.
func (u *User) alertGroupsByRight() (groups []string) {
	for _, a := range u.alerts {
		if u.Owns(a.Group) || len(u.GroupsIn(a.Group)) > 0 {
			groups = append(groups, a.Group)
		}
	}
	return groups
}

// reconfigure takes what alertGroupsByRight gave before the reload.
func (u *User) reconfigure(held []string) {
	if u.m.config.Upstream.UnlistedGroups != gatewayconfig.UnlistedAccept {
		u.guestGroups = slices.DeleteFunc(u.guestGroups, func(g guestGroup) bool { return g.reason == calledIn && !u.hasCallIn(g.id) })
	}
	for _, c := range u.clients {
		c.Reconfigure()
	}
	for _, c := range u.calls {
		switch {
		case !u.mayBeIn(c):
			c.End(noLongerAllowed)
		case u.Rights.ReceiveOnly && c.info.Open:
			c.floor.GiveUp()
			fallthrough
		case c.info.Open:
			c.leg.RouteMicrophone()
		}
	}
	// An alert goes only with the right to it. So one in a temporary group that has ended stays until it is cancelled.
	kept := u.alertGroupsByRight()
	u.alerts = slices.DeleteFunc(u.alerts, func(a activeAlert) bool {
		return (slices.Contains(held, a.Group) || u.m.directory.IsGroup(a.Group)) && !slices.Contains(kept, a.Group)
	})
	u.UpdatePresence()
}

// SignOutAll ends all that the node holds, in a way that tells peers to come back elsewhere.
func (m *Manager) SignOutAll() {
	for _, u := range m.users {
		u.signOut(mcptt.Fault)
	}
}

func (u *User) signOut(why mcptt.EndCause) {
	for _, c := range u.calls {
		c.End(why)
	}
	u.lingering.endAll()
	for _, c := range u.clients {
		c.Close(why)
	}
	u.UpdatePresence()
}
