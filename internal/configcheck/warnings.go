package configcheck

import (
	"cmp"
	"fmt"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/capacity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Notes lists what is valid but probably not meant. `check` prints them.
func Notes(config *gatewayconfig.Config) []string { return notes(config, keyring.Inspect) }

// HostNotes are the [Notes] that the host logs at a start and a reload. The rest are problems with keys, which are slow
// to find, and which the participating plugin logs as it opens them.
func HostNotes(config *gatewayconfig.Config) []string { return notes(config, keyring.Survey) }

func notes(config *gatewayconfig.Config, inspect inspector) []string {
	list := slices.Clone(configrecovery.Notes(config))
	var pf *gatewayconfig.Participating
	var cf *gatewayconfig.Controlling
	for _, p := range config.Plugins {
		pf, cf = cmp.Or(p.Participating, pf), cmp.Or(p.Controlling, cf)
	}
	if pf != nil && nobodyCanSignIn(pf) {
		list = append(list, "nobody can sign in to a console yet; invite a user with `mcptt-gateway user invite`, "+
			"or give one a password_hash from `mcptt-gateway hash-password`")
	}
	list = append(list, misdirected(config, pf, cf)...)
	if pf != nil {
		list = slices.Concat(list, unknownFirstUser(pf), loopbackWebRTC(&pf.Console), bounded(keyWarnings(pf, inspect)), exposedIDs(pf))
	}
	if pf != nil && cf != nil {
		differences := directoryOversight(pf, cf)
		if differences == nil {
			differences = bounded(disagreements(pf, cf))
		}
		list = slices.Concat(list, differences, spkDisagreements(pf, cf))
	}
	return slices.Concat(list, bareSDES(config), protectedOverUDP(config), capacity.Warnings(config, descriptors.Limit()), unwritablePaths(config))
}

// maxAlike bounds the notes of a kind that can come once for each user or group.
const maxAlike = 20

func bounded(list []string) []string {
	if len(list) <= maxAlike {
		return list
	}
	return append(list[:maxAlike], fmt.Sprintf("there are more notes like those above, %d in all", len(list)))
}

// disagreements compares what the two plugins say of the groups that this gateway hosts.
func disagreements(pf *gatewayconfig.Participating, cf *gatewayconfig.Controlling) (list []string) {
	hosted, users := map[string]gatewayconfig.HostedGroup{}, map[string][]string{}
	for _, g := range cf.Groups {
		hosted[g.ID] = g
	}
	for i := range pf.Users {
		for _, id := range pf.Users[i].Groups {
			users[id] = append(users[id], pf.Users[i].ID)
		}
	}
	for _, g := range pf.Groups {
		host := pf.Upstream.URI
		if g.Upstream != nil {
			host = g.Upstream.URI
		}
		switch there, ok := hosted[g.ID]; {
		case !sameRoute(host, cf.URI):
		case !ok:
			list = append(list, fmt.Sprintf("calls to %s will fail; add it to the controlling plugin's groups", g.ID))
		case there.Type != g.Type:
			list = append(list, fmt.Sprintf("%s is %s for its users but %s in the controlling plugin; give both the same type", g.ID, g.Type, there.Type))
		case there.Protect && !g.Protect:
			list = append(list, fmt.Sprintf("calls to %s will fail, because only the controlling plugin protects it; set protect: true in both", g.ID))
		case g.Protect && !there.Protect:
			list = append(list, fmt.Sprintf("a call in the clear could shut out the members of %s, because the controlling plugin does not protect it; set protect: true in both", g.ID))
		default:
			if left := without(users[g.ID], there.Members); len(left) > 0 {
				list = append(list, fmt.Sprintf("%s will be left out of calls of %s; add the user to its members in the controlling plugin", keyring.Some(left), g.ID))
			}
		}
	}
	return list
}

// without may change ids.
func without(ids, others []string) []string {
	if slices.Equal(ids, others) { // As when both come from a directory file.
		return nil
	}
	has := make(map[string]bool, len(others))
	for _, id := range others {
		has[id] = true
	}
	return slices.DeleteFunc(ids, func(id string) bool { return has[id] })
}

func nobodyCanSignIn(p *gatewayconfig.Participating) bool {
	hasWayIn := func(u gatewayconfig.User) bool {
		return u.PasswordHash.IsSet() || len(u.Tokens) > 0 || u.ID == p.Console.FirstUser
	}
	if c := &p.Console; !c.Enabled() || c.OIDC != nil || slices.ContainsFunc(p.Users, hasWayIn) {
		return false
	}
	dir, _ := accounts.Dir(p) // Without a folder the store is empty.
	return !accounts.Open(dir).HasAccounts()
}

func unknownFirstUser(p *gatewayconfig.Participating) []string {
	id := p.Console.FirstUser
	if id == "" || slices.ContainsFunc(p.Users, func(u gatewayconfig.User) bool { return identity.Equal(u.ID, id) }) {
		return nil
	}
	return []string{fmt.Sprintf("console.first_user is %s, but no user has that ID; write a user's ID there, or remove the key", id)}
}
