package call

import (
	"iter"
	"maps"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

var noLongerAllowed = mcptt.EndWith(mcptt.EndForbidden, 403)

// Configure applies a configuration in one go, and returns the users who are new in it.
func (m *Manager) Configure(config *gatewayconfig.Participating) (added []*User) {
	plan := m.Plan(directory.New(config))
	for step := range m.Commit(plan) {
		step()
	}
	return plan.Added
}

// Commit puts a plan in force for every request from now on. It returns the steps that bring what
// users hold already into line: they keep their state, and lose only what they no longer have the
// right to. The steps belong to the loop, where other work may come between them.
func (m *Manager) Commit(p *Plan) iter.Seq[func()] {
	held := map[*User][]string{}
	for _, u := range p.changed {
		if groups := u.alertGroupsByRight(); groups != nil {
			held[u] = groups
		}
	}
	config := p.directory.Config()
	m.config, m.directory, m.codecs = config, p.directory, codecsOf(config.Media)
	m.users, m.byContact, m.sorted = p.users, p.byContact, p.sorted
	m.base.SetLimits(config.Limits.Calls, config.Limits.CallRate)
	maps.DeleteFunc(m.patches, func(key string, _ *patch) bool {
		g := m.directory.Group(key)
		return g == nil || identity.Key(g.ID) != key
	})
	for i, u := range p.listed {
		u.User = &config.Users[i]
		u.account.Configure(u.User)
	}
	for _, u := range p.removed {
		u.removed = true
	}
	outdated := m.findOutdated()
	return func(yield func(func()) bool) {
		for _, c := range outdated {
			if !yield(c.reviewProtection) {
				return
			}
		}
		each := func(users []*User, step func(*User)) bool {
			return !slices.ContainsFunc(users, func(u *User) bool { return !yield(func() { step(u) }) })
		}
		if each(p.removed, func(u *User) { u.signOut(noLongerAllowed) }) &&
			each(p.changed, func(u *User) { u.reconfigure(held[u]) }) && p.contactsChanged {
			each(p.unchanged, (*User).reconfigureClients)
		}
	}
}

func (u *User) reconfigureClients() {
	for _, c := range u.clients {
		c.Reconfigure()
	}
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
	u.reconfigureClients()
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
