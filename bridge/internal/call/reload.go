package call

import (
	"iter"
	"maps"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

var noLongerAllowed = mcptt.EndWith(mcptt.EndForbidden, 403)

// Configure applies a configuration in one go, and returns the users who are new in it.
func (m *Manager) Configure(config *gatewayconfig.Participating) (added []*User) {
	plan := m.Plan(directory.New(config))
	for step := range plan.Survey() {
		step()
	}
	for step := range m.Commit(plan) {
		step()
	}
	return plan.Added
}

// Survey returns the steps that note what users hold by the old configuration. They
// belong to the loop, and come before [Manager.Commit].
func (p *Plan) Survey() iter.Seq[func()] {
	note := func(r revision) {
		if groups := r.user.alertGroupsByRight(); groups != nil {
			p.heldAlerts[r.user] = groups
		}
	}
	if p.settingsChanged {
		return function.InOrder(function.Each(p.edited, note), function.Each(p.kept, note))
	}
	return function.Each(p.edited, note)
}

// Commit puts a plan in force, and visits no user who has no call. It returns the steps that give each user their new
// entry, and bring what they hold into line: they keep their state, and lose only what they no longer have the right
// to. The steps belong to the loop, where other work may come between them. Those that may take rights away come first.
func (m *Manager) Commit(p *Plan) iter.Seq[func()] {
	config := p.directory.Config()
	m.config, m.directory, m.codecs = config, p.directory, codecsOf(config.Media)
	m.users, m.byContact, m.sorted = p.users, p.byContact, p.sorted
	m.base.SetLimits(config.Limits.Calls, config.Limits.CallRate)
	maps.DeleteFunc(m.patches, func(key string, _ *patch) bool {
		g := m.directory.Group(key)
		return g == nil || identity.Key(g.ID) != key
	})
	var outdated []*Call
	if p.settingsChanged { // Otherwise the same groups are protected.
		outdated = m.findOutdated()
	}
	return function.InOrder(
		function.Each(outdated, (*Call).reviewProtection),
		function.Each(p.removed, func(u *User) {
			u.removed = true
			u.signOut(noLongerAllowed)
		}),
		function.Each(p.edited, func(r revision) { r.adopt().reconfigure(p.heldAlerts[r.user]) }),
		function.Each(p.kept, func(r revision) {
			if u := r.adopt(); p.settingsChanged {
				u.reconfigure(p.heldAlerts[u])
			} else if p.contactsChanged {
				u.reconfigureClients()
			}
		}),
	)
}

// adopt is due for an entry that has not changed too, since the old one keeps the whole old configuration alive.
func (r revision) adopt() *User {
	r.user.User = r.entry
	r.user.account.Configure(r.entry)
	return r.user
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
		for _, c := range u.calls {
			c.Blame(ShuttingDown.Warning)
		}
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
