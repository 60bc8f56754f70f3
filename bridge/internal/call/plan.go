package call

import (
	"reflect"
	"slices"
	"strings"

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

	removed []*User
	// edited are the users whose entry differs, and kept are the others who stay.
	edited, kept []revision
	// settingsChanged says that a setting of the whole plugin differs, and contactsChanged that any user's contacts may.
	settingsChanged, contactsChanged bool
	// heldAlerts has what [User.alertGroupsByRight] gave before the commit.
	heldAlerts map[*User][]string
}

// revision is a user who stays, and their entry in the new configuration.
type revision struct {
	user  *User
	entry *gatewayconfig.User
}

// Plan does the bulk of a reload, and changes nothing. It may run off the loop, since it
// reads only what [Manager.Commit] and its steps write.
func (m *Manager) Plan(next *directory.Directory) *Plan {
	config := next.Config()
	size := len(config.Users)
	p := &Plan{
		directory: next, users: make(map[string]*User, size), byContact: make(map[string]*User, size),
		kept: make([]revision, 0, len(m.users)), heldAlerts: map[*User][]string{},
	}
	p.settingsChanged = m.config != nil && !sameButForUsers(*m.config, *config)
	p.contactsChanged = m.config != nil && !slices.EqualFunc(m.config.Users, config.Users, sameContact)
	keys := make([]string, size)
	for i := range config.Users {
		entry := &config.Users[i]
		keys[i] = identity.Key(entry.ID)
		u := m.users[keys[i]]
		switch {
		case u == nil:
			u = m.newUser(entry)
			p.Added = append(p.Added, u)
		case reflect.DeepEqual(u.User, entry):
			p.kept = append(p.kept, revision{u, entry})
		default:
			p.edited = append(p.edited, revision{u, entry})
		}
		p.users[keys[i]], p.byContact[u.account.ContactID()] = u, u
	}
	slices.SortFunc(keys, strings.Compare)
	p.sorted = make([]*User, size)
	for i, key := range keys {
		p.sorted[i] = p.users[key]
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
