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

const (
	memberRemoved = "a member was removed"
	// broughtForward is not the reason for a new key, but news of one that there was.
	broughtForward = "brought forward"
)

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
	// Early means that it replaces a key before that key's time.
	Early bool `json:"early,omitempty"`
}

func (g *group) intact() bool {
	return !slices.ContainsFunc(g.Keys, func(k gmk) bool {
		return k.Key.IsZero() || k.Key.ID.Purpose() != mikey.GMK || k.Activation.IsZero() || k.Expiry.IsZero()
	})
}

// renew brings the group's keys up to date. If it adds a key or brings one forward, it says why.
func (g *group) renew(members []string, rekey bool, o Options) (why string) {
	members = slices.Sorted(slices.Values(members))
	removed := slices.ContainsFunc(g.Members, func(member string) bool {
		_, stays := slices.BinarySearch(members, member)
		return !stays
	})
	g.Members = members
	g.Keys = slices.DeleteFunc(g.Keys, func(k gmk) bool { return !k.Expiry.After(o.Now) })
	if !slices.ContainsFunc(g.Keys, func(k gmk) bool { return !k.Revoked }) {
		g.add(o.newKey(members), o.Now.Add(-clockSlack), false, o)
		return "it had no valid key"
	}
	expiry := g.newest().Expiry
	latest := later(o.Now, expiry.Add(-overlap))
	soon := earlier(o.Now.Add(o.SwitchAfter), latest)
	switch {
	case removed:
		g.add(o.newKey(members), soon, true, o)
		return memberRemoved
	case rekey:
		g.add(o.newKey(members), soon, true, o)
		return "you asked for it"
	case o.Hasten && g.switchesAfter(g.untied(soon, o.Now)):
		// No former member has the newest key, and radios that hold it already can listen with it.
		pending := g.newest()
		g.Keys = g.Keys[:len(g.Keys)-1]
		g.add(pending.Key.Key, soon, true, o)
		g.Keys[len(g.Keys)-1].Expiry = later(g.newest().Expiry, pending.Expiry)
		return broughtForward
	case expiry.Before(o.Now.Add(o.horizon())):
		g.add(o.newKey(members), latest, false, o)
		return "its key runs out on " + formatTime(expiry)
	}
	return ""
}

// switchesAfter reports whether a key that is to be replaced early is still in use after a time.
func (g *group) switchesAfter(t time.Time) bool {
	return slices.ContainsFunc(g.Keys, func(k gmk) bool { return k.Early && !k.Revoked && k.Activation.After(t) })
}

// oldUntil is when the last of the keys before the newest stops being accepted, or zero.
func (g *group) oldUntil() (end time.Time) {
	for _, k := range g.Keys[:len(g.Keys)-1] {
		if !k.Revoked {
			end = later(end, k.Expiry)
		}
	}
	return end
}

func (g *group) newest() gmk { return g.Keys[len(g.Keys)-1] }

// untied puts an activation after those that have passed, since clients send with the key that was activated last.
func (g *group) untied(activation, now time.Time) time.Time {
	for _, k := range g.Keys {
		if !k.Activation.After(now) {
			activation = later(activation, k.Activation.Add(time.Second))
		}
	}
	return activation
}

// add makes a key follow all others.
func (g *group) add(key mikey.Key, activation time.Time, early bool, o Options) {
	activation = g.untied(activation, o.Now)
	for i := range g.Keys {
		k := &g.Keys[i]
		// A key that would take over from the new one is revoked rather than dropped, since radios may hold it already.
		k.Revoked = k.Revoked || !k.Activation.Before(activation)
		k.Expiry = earlier(k.Expiry, later(activation, k.Activation).Add(overlap))
	}
	g.Keys = append(g.Keys, gmk{Key: storedKey{key}, Activation: activation, Expiry: activation.Add(2*o.horizon() + overlap), Early: early})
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
