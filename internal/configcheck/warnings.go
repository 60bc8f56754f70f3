package configcheck

import (
	"cmp"
	"fmt"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/capacity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
)

// Notes lists what is valid but probably not meant. `check` prints them, and a start and a reload log them.
func Notes(config *gatewayconfig.Config) []string {
	list := slices.Clone(configrecovery.Notes(config))
	var pf *gatewayconfig.Participating
	var cf *gatewayconfig.Controlling
	for _, p := range config.Plugins {
		pf, cf = cmp.Or(p.Participating, pf), cmp.Or(p.Controlling, cf)
	}
	if pf != nil && nobodyCanSignIn(pf) {
		list = append(list, "nobody can sign in to a console yet; give a user a password_hash from `mcptt-gateway hash-password`")
	}
	if pf != nil {
		list = slices.Concat(list, keyWarnings(pf), exposedIDs(pf))
	}
	if pf != nil && cf != nil {
		list = slices.Concat(list, disagreements(pf, cf), spkDisagreements(pf, cf))
	}
	return slices.Concat(list, bareSDES(config), protectedOverUDP(config), capacity.Warnings(config, descriptors.Limit()), unwritablePaths(config))
}

// disagreements compares what the two plugins say of the groups that this gateway hosts.
func disagreements(pf *gatewayconfig.Participating, cf *gatewayconfig.Controlling) (list []string) {
	hosted, members := map[string]gatewayconfig.HostedGroup{}, map[string]map[string]bool{}
	for _, g := range cf.Groups {
		hosted[g.ID] = g
	}
	for _, g := range pf.Groups {
		host := pf.Upstream.URI
		if g.Upstream != nil {
			host = g.Upstream.URI
		}
		switch there, ok := hosted[g.ID]; {
		case host != cf.URI:
		case !ok:
			list = append(list, fmt.Sprintf("calls to %s will fail; add it to the controlling plugin's groups", g.ID))
		case there.Type != g.Type:
			list = append(list, fmt.Sprintf("%s is %s for its users but %s in the controlling plugin; give both the same type", g.ID, g.Type, there.Type))
		case there.Protect && !g.Protect:
			list = append(list, fmt.Sprintf("calls to %s will fail, because only the controlling plugin protects it; set protect: true in both", g.ID))
		case g.Protect && !there.Protect:
			list = append(list, fmt.Sprintf("a call in the clear could shut out the members of %s, because the controlling plugin does not protect it; set protect: true in both", g.ID))
		default:
			members[g.ID] = map[string]bool{}
			for _, member := range there.Members {
				members[g.ID][member] = true
			}
		}
	}
	for _, user := range pf.Users {
		for _, id := range user.Groups {
			if members[id] != nil && !members[id][user.ID] {
				list = append(list, fmt.Sprintf("%s will be left out of calls of %s; add the user to its members in the controlling plugin", user.ID, id))
			}
		}
	}
	return list
}

func nobodyCanSignIn(p *gatewayconfig.Participating) bool {
	for _, user := range p.Users {
		if user.PasswordHash.IsSet() || len(user.Tokens) > 0 || p.Console.OIDC != nil {
			return false
		}
	}
	return p.Console.Enabled()
}
