package call

import (
	"maps"
	"reflect"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Plan is the users of a new configuration, and how they differ from those in force.
type Plan struct {
	// Added are the users who are new. No request finds them before [Manager.Commit].
	Added []*User

	directory *directory.Directory
	users     map[string]*User
	byContact map[string]*User
	sorted    []*User
	listed    []*User // In the order of the configuration.

	removed []*User
	// changed are the users whose entry differs, or all that stay if a setting of the whole plugin does.
	changed, unchanged []*User
	// contactsChanged says that any user's contacts may differ.
	contactsChanged bool
}

// Plan does the bulk of a reload, and changes nothing. It may run off the loop, since it
// reads only what [Manager.Commit] writes.
func (m *Manager) Plan(next *directory.Directory) *Plan {
	config := next.Config()
	p := &Plan{directory: next, users: map[string]*User{}, byContact: map[string]*User{}}
	sameForAll := m.config != nil && sameButForUsers(*m.config, *config)
	p.contactsChanged = m.config != nil && !slices.EqualFunc(m.config.Users, config.Users, sameContact)
	for i := range config.Users {
		entry := &config.Users[i]
		key := identity.Key(entry.ID)
		u := m.users[key]
		switch {
		case u == nil:
			u = m.newUser(entry)
			p.Added = append(p.Added, u)
		case sameForAll && reflect.DeepEqual(u.User, entry):
			p.unchanged = append(p.unchanged, u)
		default:
			p.changed = append(p.changed, u)
		}
		p.users[key], p.byContact[u.account.ContactID()], p.listed = u, u, append(p.listed, u)
	}
	for _, key := range slices.Sorted(maps.Keys(p.users)) {
		p.sorted = append(p.sorted, p.users[key])
	}
	for key, u := range m.users {
		if p.users[key] == nil {
			p.removed = append(p.removed, u)
		}
	}
	return p
}

func sameButForUsers(a, b gatewayconfig.Participating) bool {
	a.Users, b.Users = nil, nil
	return reflect.DeepEqual(a, b)
}

// sameContact compares what [directory.Directory.Contacts] orders by, and what others see of a user.
func sameContact(a, b gatewayconfig.User) bool {
	return a.ID == b.ID && a.Name == b.Name && a.Alias == b.Alias && slices.Equal(a.Groups, b.Groups)
}
