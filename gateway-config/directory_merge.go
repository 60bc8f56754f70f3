package gatewayconfig

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// ifGiven returns the field if the YAML has a value for it, and otherwise nil.
func ifGiven[T any](d *decoder, field *T) *T {
	if d.given(field) {
		return new(*field)
	}
	return nil
}

func textIfGiven(d *decoder, field *string) string {
	if d.given(field) {
		return *field
	}
	return ""
}

// descriptions takes the controlling plugin of the same gateway, or nil.
func (p *Participating) descriptions(d *decoder, c *Controlling) (list []description) {
	for i := range p.Groups {
		g, host := &p.Groups[i], p.Upstream.URI
		if g.Upstream != nil {
			host = g.Upstream.URI
		}
		list = append(list, description{
			ID: g.ID, Name: textIfGiven(d, &g.Name), Type: textIfGiven(d, &g.Type), Priority: ifGiven(d, &g.Priority), Protect: ifGiven(d, &g.Protect),
			Elsewhere: c != nil && identity.Route(host) != identity.Route(c.URI),
		})
	}
	return list
}

func (c *Controlling) descriptions(d *decoder) (list []description) {
	for i := range c.Groups {
		g := &c.Groups[i]
		list = append(list, description{ID: g.ID, Name: textIfGiven(d, &g.Name), Type: textIfGiven(d, &g.Type), Protect: ifGiven(d, &g.Protect)})
	}
	return list
}

// merge adds the file's groups and users after those of the YAML.
func (p *Participating) merge(d *decoder, f *directoryFile) {
	known := p.knownGroups(d)
	known.incomplete = known.incomplete || f.unread
	for i := range p.Groups {
		g := &p.Groups[i]
		listed := f.groups.byID[g.ID]
		s := listed.settings(listed.ofUsers)
		g.Name, g.Type, g.Priority, g.Protect = s.Name, s.Type, *s.Priority, *s.Protect
	}
	added := make([]Group, 0, len(f.groups.all))
	for _, g := range f.groups.all {
		// A group that only the controlling plugin has may be for another participating function's users.
		if g.ofUsers == nil && (g.ofRow != nil || len(g.members) > 0) {
			s := g.settings(nil)
			added = append(added, Group{ID: g.id, Name: s.Name, Type: s.Type, Priority: *s.Priority, Protect: *s.Protect})
			known.add(g.id)
		}
	}
	p.checkUsers(userList{d, p.Users, f}, known)
	if p.Groups = slices.Concat(p.Groups, added); len(p.Users) == 0 && len(f.users) > 0 {
		p.Users = slices.Clip(f.users)
	} else {
		p.Users = slices.Concat(p.Users, f.users)
	}
	p.checkReserve(d)
}

// merge adds the file's groups after those of the YAML, and its members likewise.
func (c *Controlling) merge(d *decoder, f *directoryFile) {
	for i := range c.Groups {
		g := &c.Groups[i]
		listed := f.groups.byID[g.ID]
		s := listed.settings(listed.ofCalls)
		g.Name, g.Type, g.Protect, g.Members = s.Name, s.Type, *s.Protect, union(g.Members, listed.members)
	}
	added := make([]HostedGroup, 0, len(f.groups.all))
	for _, g := range f.groups.all {
		if g.ofCalls == nil && (g.ofUsers == nil || !g.ofUsers.Elsewhere) {
			s := g.settings(nil)
			added = append(added, HostedGroup{ID: g.id, Name: s.Name, Type: s.Type, Protect: *s.Protect, Members: slices.Clip(g.members)})
		}
	}
	c.Groups = slices.Concat(c.Groups, added)
	c.checkServed(f)
	c.checkReserve(d)
}

func union(a, b []string) []string {
	has := make(map[string]bool, len(a))
	for _, item := range a {
		has[item] = true
	}
	a = slices.Clip(a)
	for _, item := range b {
		if !has[item] {
			a = append(a, item)
		}
	}
	return a
}

// checkServed wants a way to each of the file's users who has a group that is hosted here.
func (c *Controlling) checkServed(f *directoryFile) {
	served := map[string]bool{}
	for _, function := range c.Participating {
		if len(function.Users) == 0 {
			return
		}
		for _, id := range function.Users {
			served[id] = true
		}
	}
	hosted := map[string]bool{}
	for _, g := range c.Groups {
		hosted[g.ID] = true
	}
	for i := range f.users {
		if u := &f.users[i]; len(served) > 0 && !served[u.ID] && slices.ContainsFunc(u.Groups, func(id string) bool { return hosted[id] }) {
			f.fail(cell{f.rows[i], idColumn}, "no participating function serves %s; in the controlling plugin, "+
				"leave users out of the entry of participating that serves everyone else", u.ID)
		}
	}
}
