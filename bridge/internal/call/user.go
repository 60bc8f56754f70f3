package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// RememberedCalls bounds how many of a user's group calls can be rejoined by session identity alone.
const RememberedCalls = 64

// User is a configured user and all that the node holds for them.
type User struct {
	*gatewayconfig.User
	m       *Manager
	account *upstream.Account
	removed bool
	// present means that the user's clients last said something that the servers must know.
	present bool

	clients   []Client // Oldest first, as are all the lists.
	calls     []*Call
	past      []pastCall
	lingering lingeringLegs
	// missedGroups are those whose call was lost for want of a live device.
	missedGroups []string
	// keylessGroups are those whose call the consoles could not have for want of a GMK.
	keylessGroups []string
	// implicitGroups are affiliated for a user whose clients ask for none; see [User.Arrived].
	implicitGroups []string

	alerts         []activeAlert
	alertsUnderWay int

	guestGroups []guestGroup
	keyWarnings []keyring.Warning
}

type pastCall struct {
	sessionURI, group string
	protected         bool
}

func (m *Manager) newUser(config *gatewayconfig.User) *User {
	u := &User{User: config, m: m}
	u.account, u.lingering = m.servers.NewAccount(config, accountObserver{u}), lingeringLegs{loop: m.base.Loop, user: u}
	return u
}

// Attach gives the user a client.
func (u *User) Attach(c Client) {
	u.clients = append(u.clients, c)
	u.UpdatePresence()
}

// Detach takes a client away.
func (u *User) Detach(c Client) {
	u.clients = without(u.clients, c)
	u.UpdatePresence()
}

// Clients lists the user's clients, the oldest first.
func (u *User) Clients() []Client { return u.clients }

// ClientsOf lists a user's clients of one type, the most recent first.
func ClientsOf[C Client](u *User) (found []C) {
	for _, c := range slices.Backward(u.clients) {
		if match, ok := c.(C); ok {
			found = append(found, match)
		}
	}
	return found
}

// Calls lists the user's calls, the oldest first. Calls may end during a range over it.
func (u *User) Calls() []*Call { return u.calls }

// Removed reports whether a reload has taken the user out of the configuration.
func (u *User) Removed() bool { return u.removed }

// Dialect is the form of MCPC and floor control that the user's clients read.
func (u *User) Dialect() mcpc.Dialect { return mcpc.Dialect(u.User.Dialect) }

// IsNamed reports whether a URI is the user's MCPTT ID or public identity.
func (u *User) IsNamed(uri string) bool { return u.m.UserOf(u.m.directory.Named(uri)) == u }

// GroupOfCall returns the group of a call that the user has been in, by its session identity, or "".
func (u *User) GroupOfCall(sessionURI string) string { return u.pastCallAt(sessionURI).group }

func (u *User) pastCallAt(sessionURI string) pastCall {
	for _, past := range slices.Backward(u.past) {
		if identity.Equal(past.sessionURI, sessionURI) {
			return past
		}
	}
	return pastCall{}
}

// WasIn reports whether a URI is exactly the session identity of a group call that the
// user has been in, and is not simply the ID of that group.
func (u *User) WasIn(uri string) bool {
	key := identity.Key(uri)
	return slices.ContainsFunc(u.past, func(past pastCall) bool { return past.sessionURI == key && !identity.Same(past.group, uri) })
}

func (u *User) remember(c *Call) {
	if entry := (pastCall{identity.Key(c.info.SessionURI), c.info.Group, c.info.Opaque}); entry.group != "" {
		u.past = withLatest(u.past, entry, RememberedCalls)
	}
}

func (u *User) hasCallIn(group string) bool {
	return slices.ContainsFunc(u.calls, func(c *Call) bool { return identity.Same(c.info.Group, group) })
}

func (u *User) notify(event Event) {
	for _, c := range slices.Backward(u.clients) {
		c.Notify(event)
	}
}
