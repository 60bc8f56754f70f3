package directory

import (
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// Contacts lists at most limit other users. First come those who share a group with u,
// and then the rest if u may make private calls. Each part is in the configured order.
func (d *Directory) Contacts(u *gatewayconfig.User, limit int) (contacts []*gatewayconfig.User) {
	add := func(position int) {
		if other := &d.config.Users[position]; other.ID != u.ID && len(contacts) < limit {
			contacts = append(contacts, other)
		}
	}
	var near []int
	for _, group := range u.Groups {
		members := d.members[group]
		near = append(near, members[:min(len(members), limit+1)]...) // One of them may be u.
	}
	slices.Sort(near)
	near = slices.Compact(near)
	for _, position := range near {
		add(position)
	}
	for position := 0; u.Rights.PrivateCalls && position < len(d.config.Users) && len(contacts) < limit; position++ {
		if _, listed := slices.BinarySearch(near, position); !listed {
			add(position)
		}
	}
	return contacts
}
