package site

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// This file is about [mikey.Sealed.LeadingZero], which keeps some radios from opening 1 in 150 members' messages.

const (
	// maxScreened is the largest group for which a key is sought that suits every member. About one in two then does.
	maxScreened = 100
	maxDraws    = 32
)

// drawFor draws until a key suits all members in a period, if the group is small enough for that to be likely.
func drawFor(members []string, d mikey.Domain, period uint64, draw func(mikey.Purpose) mikey.Key) mikey.Key {
	for draws := 1; ; draws++ {
		key := draw(mikey.GMK)
		if len(members) > maxScreened || draws == maxDraws ||
			!slices.ContainsFunc(members, func(member string) bool { return d.LeadingZero(key, member, period) }) {
			return key
		}
	}
}

type membership struct{ group, user string }

// noteZeros finds what drawFor could not avoid: a large group, a new member, or a key that is sealed again in a later period.
func (w *writer) noteZeros(u User) {
	for _, id := range u.Groups {
		if slices.ContainsFunc(w.kept.Groups[identity.Key(id)].Keys, func(k gmk) bool { return !k.Revoked && w.domain.LeadingZero(k.Key.Key, u.ID, w.first) }) {
			w.zeros.Store(membership{id, u.ID}, true)
		}
	}
}

func (w *writer) zerosIn(group string) (members []string) {
	for _, u := range w.Users {
		if _, found := w.zeros.Load(membership{group, u.ID}); found {
			members = append(members, u.ID)
		}
	}
	return members
}
