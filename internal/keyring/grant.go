package keyring

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

type grantState int

const (
	unopened grantState = iota
	opening
	opened
	failed
)

// grant is a stored message that gives one member a group's GMK.
type grant struct {
	message *mikey.Message
	origin  string
	group   string
	// document is the group whose notification carried it, which differs for a temporary group.
	document   string
	activation time.Time // As the notification has it.

	// These are guarded by the ring's mu.
	state    grantState
	contents mikey.Contents
	signer   *certificate
	gms      string // Who it was opened as being from.
	err      error
	// needs is the message's time if it failed for want of that period's key set.
	needs    time.Time
	demanded bool
	// retired is when the server stopped listing it.
	retired time.Time
}

func newGrant(raw forms.GroupKey, origin string) (*grant, error) {
	m, err := mikey.Parse(raw.Message, time.Now())
	if err == nil && m.CSBID.Purpose() != mikey.GMK {
		err = fmt.Errorf("the key message holds a %v, not a GMK", m.CSBID.Purpose())
	}
	if err != nil {
		return nil, fmt.Errorf("a key of %.100q: %w", raw.Group, err)
	}
	return &grant{message: m, origin: origin, group: raw.Group, document: cmp.Or(raw.Constituent, raw.Group), activation: raw.Activation}, nil
}

// openGrants has a holder's unopened grants opened, one in each job so that urgent work can come between.
func (r *Ring) openGrants(h *holder, l lane) {
	if l == storedLane && h.signedIn {
		l = consoleLane
	}
	if h.opening[l] || h.nextGrant() == nil {
		return
	}
	h.opening[l] = true
	r.pool.add(l, func() {
		r.openGrant(h)
		r.mu.Lock()
		defer r.mu.Unlock()
		h.opening[l] = false
		r.openGrants(h, l)
	})
}

func (h *holder) nextGrant() *grant {
	for _, list := range [][]*grant{h.notifiedGrants, h.filedGrants} {
		if i := slices.IndexFunc(list, func(g *grant) bool { return g.state == unopened }); i >= 0 {
			return list[i]
		}
	}
	return nil
}

// openGrant runs on the pool.
func (r *Ring) openGrant(h *holder) {
	r.mu.Lock()
	g, gms, reviews := h.nextGrant(), r.config.GMS, h.reviews
	if g == nil {
		r.mu.Unlock()
		return
	}
	g.state = opening
	r.mu.Unlock()

	contents, signer, err := r.contentsOf(g, gms, h)

	r.mu.Lock()
	defer r.mu.Unlock()
	if gms != r.config.GMS || err != nil && reviews != h.reviews { // What it was judged by has changed meanwhile.
		g.state = unopened
		r.openGrants(h, storedLane)
		return
	}
	want, lacks := errors.AsType[lacking](err)
	if err != nil && g.err == nil && !lacks {
		r.failed("bad_group_key")
	}
	g.state, g.contents, g.signer, g.gms, g.err, g.needs = opened, contents, signer, gms, err, want.at
	if err == nil {
		r.learn(r.groupKey(g.group), contents.Key)
	} else if g.state = failed; lacks && h.signedIn && h.fetchFault == "" && !g.demanded {
		g.demanded = r.demand(h, want)
	}
	r.publish(h)
	r.wake(h)
}

func (r *Ring) contentsOf(g *grant, gms string, h *holder) (none mikey.Contents, _ *certificate, _ error) {
	if gms == "" {
		return none, nil, errors.New("keys.gms is not set, so no GMK is taken")
	}
	verified, signer, err := r.verify(g.message, gms, h)
	if err != nil {
		return none, nil, err
	}
	r.mu.Lock()
	name, err := r.nameIn(g.message, h)
	known := r.known[r.groupKey(g.group)]
	r.mu.Unlock()
	if err != nil {
		return none, nil, err
	}
	contents, err := none, mikey.ErrOtherKey
	for _, key := range known {
		if errors.Is(err, mikey.ErrOtherKey) {
			contents, err = verified.OpenWith(key, name)
		}
	}
	if errors.Is(err, mikey.ErrOtherKey) {
		contents, err = r.unseal(g.message, verified, h)
	}
	if err != nil {
		return none, nil, err
	}
	// The notification's word for the group is not signed.
	named := contents.Parameters.Groups
	if len(named) > 0 && !slices.ContainsFunc(named, func(group string) bool { return identity.Equal(group, g.group) }) {
		return none, nil, fmt.Errorf("the key is for the group %.100q", named[0])
	}
	return contents, signer, nil
}

// learn notes a group's key. Members whose own key sets could not open it may now have it too.
func (r *Ring) learn(group string, key mikey.Key) {
	if slices.ContainsFunc(r.known[group], key.Equal) {
		return
	}
	r.known[group] = append(slices.Clip(r.known[group]), key)
	for _, h := range r.holders {
		for _, g := range h.grants() {
			if g.state == failed && !g.needs.IsZero() && r.groupKey(g.group) == group {
				g.state = unopened
				r.openGrants(h, storedLane)
			}
		}
	}
}

// pruneKnown forgets the GMKs that no member has any more.
func (r *Ring) pruneKnown() {
	if !r.knownStale {
		return
	}
	r.known, r.knownStale = map[string][]mikey.Key{}, false
	for _, h := range r.holders {
		for _, g := range h.grants() {
			if group := r.groupKey(g.group); g.state == opened && !slices.ContainsFunc(r.known[group], g.contents.Key.Equal) {
				r.known[group] = append(r.known[group], g.contents.Key)
			}
		}
	}
}
