package keyring

import (
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// holder is a configured user, or keys.identity. All but id and groups is guarded by the ring's mu.
type holder struct {
	id string
	// groups has the GMKs of each group. It is replaced and never changed, since speech reads it.
	groups atomic.Pointer[map[string][]gmk]

	spelling string // As in the latest key set.
	hadKeys  bool

	filedSets, fetchedSets      []*keySet
	filedGrants, notifiedGrants []*grant
	opening                     [lanes]bool // Whether a job in that lane is working through the grants.
	reviews                     int
	waiters                     []*waiter

	account
	subscription
}

// holderOf returns nil for a stranger.
func (r *Ring) holderOf(id string) *holder {
	if r.users == nil {
		return nil
	}
	if user := r.users.User(id); user != nil {
		id = user.ID
	} else if identity.Equal(id, r.config.Identity) {
		id = r.config.Identity
	} else {
		return nil
	}
	key := identity.Key(id)
	if r.holders[key] == nil {
		r.holders[key] = &holder{id: id}
	}
	return r.holders[key]
}

func (h *holder) name() string {
	if h.spelling != "" {
		return h.spelling
	}
	return h.id
}

func (h *holder) sets() []*keySet  { return slices.Concat(h.fetchedSets, h.filedSets) }
func (h *holder) grants() []*grant { return slices.Concat(h.filedGrants, h.notifiedGrants) }

// forget drops all of a holder's keys. Who is signed in stays so.
func (r *Ring) forget(h *holder) {
	h.filedSets, h.fetchedSets, h.filedGrants, h.notifiedGrants = nil, nil, nil, nil
	h.spelling, h.hadKeys, h.subscription = "", false, subscription{}
	h.groups.Store(nil)
	if !h.signedIn || r.holderOf(h.id) != h {
		delete(r.served, h)
	}
}

// review follows a change in a holder's keys, or in the certificates.
func (r *Ring) review(h *holder) {
	for _, g := range h.grants() {
		if g.state == failed {
			g.state = unopened
		} else if g.state == opened && g.gms != r.config.GMS {
			g.state, g.err = unopened, errors.New("it is not from keys.gms")
		}
	}
	h.reviews++
	r.checkSoon(h)
	r.openGrants(h, storedLane)
	r.publish(h)
	r.wake(h)
}

// waiter is work that waits a short time for keys which are on their way.
type waiter struct {
	ready  func() bool
	resume func()
	timer  *time.Timer
}

// await runs resume once, when ready holds or the time is up. Both run under the ring's mu.
func (r *Ring) await(h *holder, within time.Duration, ready func() bool, resume func()) {
	w := &waiter{ready: ready, resume: resume}
	w.timer = time.AfterFunc(within, func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		w.ready = func() bool { return true }
		r.wake(h)
	})
	h.waiters = append(h.waiters, w)
	r.wake(h)
}

func (r *Ring) wake(h *holder) {
	h.waiters = slices.DeleteFunc(h.waiters, func(w *waiter) bool {
		if !w.ready() {
			return false
		}
		w.timer.Stop()
		w.resume()
		return true
	})
}

// patience is how long work waits for a server. An emergency has less time to lose.
func (r *Ring) patience(urgent bool) time.Duration {
	if urgent {
		return r.waitLimit / 2
	}
	return r.waitLimit
}
