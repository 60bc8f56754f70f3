// Package users is the command `user`: it lists a site's users, edits its directory file, has the
// running gateway apply the edit, and makes invitations.
package users

import (
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Command is what every subcommand needs.
type Command struct {
	// File is the configuration file.
	File string
	// AdminToken, unless empty, replaces admin.token.
	AdminToken string
	// Out is told what was done.
	Out io.Writer
}

func (c Command) say(format string, args ...any) { fmt.Fprintf(c.Out, format+"\n", args...) }

// site is a loaded configuration. It may lack the secrets that only the gateway's process can read.
type site struct {
	*gatewayconfig.Participating
	file   string
	config *gatewayconfig.Config
	// directory is nil if all users are in YAML.
	directory *configrecovery.Directory
}

func load(file string) (*site, error) {
	config, err := configrecovery.Elsewhere(file)
	if err != nil {
		return nil, err
	}
	return newSite(file, config)
}

// loadWith takes data for the directory file.
func loadWith(file string, data []byte) (*site, error) {
	config, err := configrecovery.WithDirectory(file, data)
	if err != nil {
		return nil, err
	}
	return newSite(file, config)
}

func newSite(file string, loaded any) (*site, error) {
	config := loaded.(*gatewayconfig.Config)
	for _, p := range config.Plugins {
		if p.Participating != nil {
			return &site{p.Participating, file, config, configrecovery.DirectoryOf(config)}, nil
		}
	}
	return nil, fmt.Errorf("%s has no participating plugin, which is what serves users; name the configuration that has one with --config", file)
}

// row is the row of Users[i] in the directory file, or 0 for a user in YAML.
func (s *site) row(i int) int {
	if s.directory == nil {
		return 0
	}
	if inFile := i - (len(s.Users) - len(s.directory.Rows)); inFile >= 0 {
		return s.directory.Rows[inFile]
	}
	return 0
}

// place says where Users[i] is written.
func (s *site) place(i int) string {
	if row := s.row(i); row > 0 {
		return fmt.Sprintf("row %d of %s", row, shown(s.directory.Path))
	}
	return "`users` in " + s.file
}

func (s *site) withID(id string) int {
	return slices.IndexFunc(s.Users, func(u gatewayconfig.User) bool { return identity.Same(u.ID, id) })
}

// find takes an ID, a login, or the user part of an ID, and returns an index of Users.
func (s *site) find(name string) (int, error) {
	if i := max(s.withID(name), s.withID("sip:"+name)); i >= 0 {
		return i, nil
	}
	var found []int
	for i := range s.Users {
		if u := &s.Users[i]; name != "" && strings.EqualFold(u.Login, name) || strings.EqualFold(userPart(u.ID), name) {
			found = append(found, i)
		}
	}
	switch len(found) {
	case 0:
		return 0, fmt.Errorf("there is no user %q; `mcptt-gateway user list` shows the users, and `mcptt-gateway user add` adds one", name)
	case 1:
		return found[0], nil
	}
	return 0, fmt.Errorf("%q could be %s or %s; give the whole ID", name, s.Users[found[0]].ID, s.Users[found[1]].ID)
}

// domain is the one that most users have. In a site with none it is the participating function's.
func (s *site) domain() string {
	most, counts := hostPart(s.URI), map[string]int{}
	for i := range s.Users {
		if host := hostPart(s.Users[i].ID); host != "" {
			if counts[host]++; counts[host] > counts[most] {
				most = host
			}
		}
	}
	return most
}

// userPart gives "bob" for sip:bob@example.org, without escapes.
func userPart(id string) string {
	_, rest, _ := strings.Cut(id, ":")
	if end := strings.IndexAny(rest, "@;"); end >= 0 {
		rest = rest[:end]
	}
	if plain, err := url.PathUnescape(rest); err == nil {
		return plain
	}
	return rest
}

func hostPart(id string) string {
	_, host, _ := strings.Cut(id, "@")
	host, _, _ = strings.Cut(host, ";")
	return host
}

func unchanged(err error) error { return errors.Join(err, errors.New("Nothing was changed.")) } //nolint:staticcheck // A line of its own for the operator.
