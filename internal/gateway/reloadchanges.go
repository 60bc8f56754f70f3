package gateway

import (
	"cmp"
	"fmt"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// Changes counts the users and groups that a reload has added and removed.
type Changes struct {
	UsersAdded    int `json:"users_added,omitempty"`
	UsersRemoved  int `json:"users_removed,omitempty"`
	GroupsAdded   int `json:"groups_added,omitempty"`
	GroupsRemoved int `json:"groups_removed,omitempty"`
	// Warning is set if most users have gone, since a file that is cut short is still valid.
	Warning string `json:"warning,omitempty"`
}

func changesBetween(old, next *gatewayconfig.Config) (c Changes) {
	oldUsers, oldGroups := idsOf(old)
	users, groups := idsOf(next)
	c.UsersAdded, c.UsersRemoved = difference(oldUsers, users)
	c.GroupsAdded, c.GroupsRemoved = difference(oldGroups, groups)
	if c.UsersRemoved > max(1, len(oldUsers)/2) && len(next.Plugins) >= len(old.Plugins) { // Unloading a plugin is no mishap.
		c.Warning = fmt.Sprintf("the reload has removed %d of %d users; if the file was cut short or saved with a filter, restore it and reload",
			c.UsersRemoved, len(oldUsers))
	}
	return c
}

// attributes are for the log.
func (c Changes) attributes() []any {
	if c == (Changes{}) {
		return nil
	}
	return []any{"users_added", c.UsersAdded, "users_removed", c.UsersRemoved, "groups_added", c.GroupsAdded, "groups_removed", c.GroupsRemoved}
}

// idsOf takes the members of hosted groups for the users of a gateway that has no participating plugin.
func idsOf(config *gatewayconfig.Config) (users, groups map[string]bool) {
	var pf *gatewayconfig.Participating
	var cf *gatewayconfig.Controlling
	for _, p := range config.Plugins {
		pf, cf = cmp.Or(p.Participating, pf), cmp.Or(p.Controlling, cf)
	}
	users, groups = map[string]bool{}, map[string]bool{}
	switch {
	case pf != nil:
		for i := range pf.Users {
			users[pf.Users[i].ID] = true
		}
		for _, g := range pf.Groups {
			groups[g.ID] = true
		}
	case cf != nil:
		for _, g := range cf.Groups {
			groups[g.ID] = true
			for _, id := range g.Members {
				users[id] = true
			}
		}
	}
	return users, groups
}

func difference(old, next map[string]bool) (added, removed int) {
	for id := range next {
		if !old[id] {
			added++
		}
	}
	return added, len(old) + added - len(next)
}
