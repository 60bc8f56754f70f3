package site

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	// overlap is how long a GMK is still accepted after the next has taken over.
	overlap = 24 * time.Hour
	// clockSlack lets a device whose clock is behind use a group's first key at once.
	clockSlack = time.Hour
)

const memberRemoved = "a member was removed"

// group is a protected group's keys, and who has been given them.
type group struct {
	Members []string `json:"members"`
	Keys    []gmk    `json:"keys"` // The newest is last.
}

type gmk struct {
	Key        storedKey `json:"key"`
	Activation time.Time `json:"activation"`
	Expiry     time.Time `json:"expiry"`
	Revoked    bool      `json:"revoked,omitempty"`
}

func (g *group) intact() bool {
	return !slices.ContainsFunc(g.Keys, func(k gmk) bool {
		return k.Key.IsZero() || k.Key.ID.Purpose() != mikey.GMK || k.Activation.IsZero() || k.Expiry.IsZero()
	})
}

// renew brings the group's keys up to date. If it adds a key, it says why.
func (g *group) renew(members []string, rekey bool, o Options) (why string) {
	members = slices.Sorted(slices.Values(members))
	removed := slices.ContainsFunc(g.Members, func(member string) bool {
		_, stays := slices.BinarySearch(members, member)
		return !stays
	})
	g.Members = members
	g.Keys = slices.DeleteFunc(g.Keys, func(k gmk) bool { return !k.Expiry.After(o.Now) })
	if !slices.ContainsFunc(g.Keys, func(k gmk) bool { return !k.Revoked }) {
		g.add(o.Now.Add(-clockSlack), o)
		return "it had no valid key"
	}
	expiry := g.newest().Expiry
	latest := later(o.Now, expiry.Add(-overlap))
	soon := earlier(o.Now.Add(o.SwitchAfter), latest)
	switch {
	case removed:
		g.add(soon, o)
		return memberRemoved
	case rekey:
		g.add(soon, o)
		return "you asked for it"
	case expiry.Before(o.Now.Add(o.horizon())):
		g.add(latest, o)
		return "its key runs out on " + formatTime(expiry)
	}
	return ""
}

func (g *group) newest() gmk { return g.Keys[len(g.Keys)-1] }

// add makes the key that follows all others.
func (g *group) add(activation time.Time, o Options) {
	// Clients send with the key that was activated last, so no two may tie.
	for _, k := range g.Keys {
		if !k.Activation.After(o.Now) {
			activation = later(activation, k.Activation.Add(time.Second))
		}
	}
	for i := range g.Keys {
		k := &g.Keys[i]
		// A key that would take over from the new one is revoked rather than dropped, since radios may hold it already.
		k.Revoked = k.Revoked || !k.Activation.Before(activation)
		k.Expiry = earlier(k.Expiry, later(activation, k.Activation).Add(overlap))
	}
	key := mikey.NewKey(mikey.GMK)
	g.Keys = append(g.Keys, gmk{Key: storedKey{key}, Activation: activation, Expiry: activation.Add(2*o.horizon() + overlap)})
}

func earlier(a, b time.Time) time.Time {
	if a.Before(b) {
		return a
	}
	return b
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}
