package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
)

// PresenceObserver keeps the users' keys supplied.
type PresenceObserver interface {
	// PresenceChanged gives the sum of a user's clients, before the servers hear of it. It also follows a
	// change in the user's way to the servers.
	PresenceChanged(*User, Presence, *upstream.Account)
	ServerRestarted(*User)
}

// ObservePresence sets the one observer.
func (m *Manager) ObservePresence(o PresenceObserver) { m.observer = o }

func (u *User) showPresence(p Presence) {
	if u.m.observer != nil {
		u.m.observer.PresenceChanged(u, p, u.account)
	}
}

// KeyWarnings is all that the user's keys lack, or soon will.
type KeyWarnings struct{ Warnings []keyring.Warning }

func (KeyWarnings) event() {}

// SetKeyWarnings tells the user's clients of a change.
func (u *User) SetKeyWarnings(warnings []keyring.Warning) {
	if !slices.Equal(warnings, u.keyWarnings) {
		u.keyWarnings = warnings
		u.notify(KeyWarnings{warnings})
	}
}
