// Package site is the keys command, less its flags. It stands in for the KMS and the group management server of a site
// that has neither, and writes what they would send into folders.
package site

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Site is who needs which keys.
type Site struct {
	// Dir is the gateway's folder of keys.
	Dir string
	// Host is the DNS domain after which a new key domain is named.
	Host          string
	GMS, Identity string
	Users         []User
	// Groups are the protected groups.
	Groups []string
}

// User is somebody who gets keys.
type User struct {
	ID string
	// Console is set if the gateway acts as the user's client, and so holds the user's key sets.
	Console bool
	// Groups are the user's protected groups.
	Groups []string
}

// Load reads a configuration, which may name files that do not exist yet or are on another machine.
func Load(file string) (Site, error) {
	loaded, err := configrecovery.Elsewhere(file)
	if err != nil {
		return Site{}, err
	}
	var participating *gatewayconfig.Participating
	var hosted []gatewayconfig.HostedGroup
	for _, plugin := range loaded.(*gatewayconfig.Config).Plugins {
		if plugin.Participating != nil {
			participating = plugin.Participating
		} else if plugin.Controlling != nil {
			hosted = plugin.Controlling.Groups
		}
	}
	if participating == nil {
		return Site{}, fmt.Errorf("%s has no participating plugin, and only that plugin holds keys", file)
	}
	s := Site{Dir: participating.Keys.Dir, Host: hostOf(participating.URI), GMS: participating.Keys.GMS, Identity: participating.Keys.Identity}
	s.addMembers(participating, hosted)
	if err := s.check(participating.Keys); err != nil {
		return Site{}, fmt.Errorf("%s: %w", file, err)
	}
	return s, nil
}

func hostOf(uri string) string {
	_, rest, _ := strings.Cut(uri, ":")
	rest = rest[strings.LastIndex(rest, "@")+1:]
	if end := strings.IndexAny(rest, ":;?["); end >= 0 {
		rest = rest[:end]
	}
	if rest == "" {
		return "invalid"
	}
	return rest
}

func (s *Site) check(keys gatewayconfig.Keys) error {
	var names, lines []string
	if keys.Dir == "" {
		names, lines = append(names, "keys.dir"), append(lines, "  dir: keys")
	}
	if keys.GMS == "" {
		names, lines = append(names, "keys.gms"), append(lines, "  gms: sip:gms@"+s.Host)
	}
	switch {
	case keys.KMS != nil:
		return errors.New("keys.kms names a KMS, and this command is for a site that has none; get the keys from that KMS, or remove keys.kms")
	case len(names) > 0:
		return fmt.Errorf("the participating plugin has no %s; add this to its config:\n\nkeys:\n%s",
			strings.Join(names, " and no "), strings.Join(lines, "\n"))
	case slices.ContainsFunc(s.Users, func(u User) bool { return identity.Same(u.ID, s.GMS) }):
		return fmt.Errorf("keys.gms is also a user, who could then sign group keys; use another identity, such as sip:gms@%s", s.Host)
	}
	return nil
}

// addMembers counts a user of this gateway as a member of a group that is hosted here only if both plugins say so,
// since either can shut the user out.
func (s *Site) addMembers(p *gatewayconfig.Participating, hosted []gatewayconfig.HostedGroup) {
	protected := map[string]string{} // By identity.Key.
	protect := func(group string, protect bool) {
		if key := identity.Key(group); protect && protected[key] == "" {
			protected[key], s.Groups = group, append(s.Groups, group)
		}
	}
	for _, g := range p.Groups {
		protect(g.ID, g.Protect)
	}
	admitted := map[string]map[string]bool{} // By group and user.
	for _, g := range hosted {
		protect(g.ID, g.Protect)
		members := map[string]bool{}
		for _, member := range g.Members {
			members[identity.Key(member)] = true
		}
		admitted[identity.Key(g.ID)] = members
	}
	place, invited := map[string]int{}, accounts.Invited(p)
	for i, u := range p.Users {
		// With OpenID Connect the provider decides who signs in, and only a digest password marks a radio.
		user := User{ID: u.ID, Console: u.PasswordHash.IsSet() || len(u.Tokens) > 0 || invited(u.ID) || p.Console.OIDC != nil && !u.SIPPassword.IsSet()}
		for _, group := range u.Groups {
			key := identity.Key(group)
			if members, isHosted := admitted[key]; protected[key] != "" && (!isHosted || members[identity.Key(u.ID)]) {
				user.Groups = append(user.Groups, protected[key])
			}
		}
		place[identity.Key(u.ID)], s.Users = i, append(s.Users, user)
	}
	// The members whom other participating functions serve.
	for _, g := range hosted {
		for _, member := range g.Members {
			i, known := place[identity.Key(member)]
			group := protected[identity.Key(g.ID)]
			if group == "" || known && i < len(p.Users) {
				continue
			}
			if !known {
				i = len(s.Users)
				place[identity.Key(member)], s.Users = i, append(s.Users, User{ID: member})
			}
			s.Users[i].Groups = append(s.Users[i].Groups, group)
		}
	}
}
