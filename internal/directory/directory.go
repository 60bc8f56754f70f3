// Package directory finds the configured users and groups by each of their names.
package directory

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Directory is an index of one configuration. It never changes, so any goroutine may
// read it. A look-up takes any spelling of a URI, and gives nil for an unknown one.
type Directory struct {
	config           *gatewayconfig.Participating
	users, publicIDs identity.Index[*gatewayconfig.User]
	digestNames      map[string]*gatewayconfig.User
	groups           identity.Index[*gatewayconfig.Group]
	// The keys are the login in lower case, and the token's hash.
	logins, tokens map[string]*gatewayconfig.User
	hasPasswords   bool
	// members has each group's users, as ascending positions in config.Users.
	members map[string][]int
	// entries are for Search, and are built by the first.
	entries func() []entry
}

// New indexes a configuration, which must not change afterwards.
func New(config *gatewayconfig.Participating) *Directory {
	d := &Directory{
		config: config, digestNames: map[string]*gatewayconfig.User{}, members: map[string][]int{},
		logins: make(map[string]*gatewayconfig.User, len(config.Users)), tokens: map[string]*gatewayconfig.User{},
		entries: sync.OnceValue(func() []entry { return newEntries(config.Users) }),
	}
	d.users.Reserve(len(config.Users))
	d.publicIDs.Reserve(len(config.Users))
	for i := range config.Users {
		d.addUser(&config.Users[i])
		d.addSignIn(&config.Users[i])
		for _, group := range config.Users[i].Groups {
			d.members[group] = append(d.members[group], i)
		}
	}
	for i := range config.Groups {
		d.groups.Add(config.Groups[i].ID, &config.Groups[i])
	}
	return d
}

// Config is the configuration that was indexed.
func (d *Directory) Config() *gatewayconfig.Participating { return d.config }

func (d *Directory) addUser(u *gatewayconfig.User) {
	d.users.Add(u.ID, u)
	d.publicIDs.Add(u.PublicID, u)
	if !u.SIPPassword.IsSet() {
		return
	}
	_, privateID, _ := strings.Cut(u.PublicID, ":")
	d.digestNames[strings.ToLower(privateID)] = u
	if u.Login != "" {
		d.digestNames[strings.ToLower(u.Login)] = u
	}
}

// User finds a user by MCPTT ID.
func (d *Directory) User(id string) *gatewayconfig.User { return d.users.Get(id) }

// ByPublicID finds a user by public identity.
func (d *Directory) ByPublicID(uri string) *gatewayconfig.User { return d.publicIDs.Get(uri) }

// Named finds a user by MCPTT ID or public identity. The exact spelling of either comes first.
func (d *Directory) Named(uri string) *gatewayconfig.User {
	id, _ := d.users.Exact(uri)
	public, _ := d.publicIDs.Exact(uri)
	return cmp.Or(id, public, d.User(uri), d.ByPublicID(uri))
}

// ByDigestName finds a user who has a SIP password, by login or private identity.
func (d *Directory) ByDigestName(name string) *gatewayconfig.User {
	return d.digestNames[strings.ToLower(name)]
}

// HasDigestUsers reports whether any user has a SIP password.
func (d *Directory) HasDigestUsers() bool { return len(d.digestNames) > 0 }

// Group finds a group.
func (d *Directory) Group(id string) *gatewayconfig.Group { return d.groups.Get(id) }

// IsGroup reports whether a URI names a configured group.
func (d *Directory) IsGroup(id string) bool { return d.Group(id) != nil }

// IsMember reports whether the configuration gives a user a group.
func (d *Directory) IsMember(u *gatewayconfig.User, groupID string) bool {
	g := d.Group(groupID)
	return g != nil && slices.ContainsFunc(u.Groups, func(id string) bool { return identity.Same(id, g.ID) })
}

// Canonical returns the configured spelling of a group or user, by which consoles
// and records know it. It returns any other URI as it is.
func (d *Directory) Canonical(uri string) string {
	if g := d.Group(uri); g != nil {
		return g.ID
	}
	if u := d.User(uri); u != nil {
		return u.ID
	}
	return uri
}
