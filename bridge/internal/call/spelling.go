package call

import "github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"

// A peer may spell an ID in many ways, but a configuration may tell apart two IDs that are equal as URIs.

func (m *Manager) sameUser(a, b string) bool {
	return sameEntry(a, b, m.directory.User)
}

func (m *Manager) sameGroup(a, b string) bool {
	return sameEntry(a, b, m.directory.Group)
}

func sameEntry[Entry any](a, b string, find func(id string) *Entry) bool {
	if x, y := find(a), find(b); x != nil && y != nil {
		return x == y
	}
	return identity.Equal(a, b)
}
