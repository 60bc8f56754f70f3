package keyring

import (
	"context"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

const (
	// The ring looks at its folder and its deadlines this often, or less often if the folder is so large that
	// this would take more than a fiftieth of a core.
	minUpkeep, maxUpkeep = 250 * time.Millisecond, 2 * time.Second
	// storedWithin is how long a start or a reload waits for the folder's GMKs.
	storedWithin = 10 * time.Second
)

// Configure applies a configuration. It blocks while it reads the folder and opens the GMKs there, so that the
// first call finds its key. It cannot fail: a source that is at fault shows in [Ring.Report].
func (r *Ring) Configure(ctx context.Context, users *directory.Directory) {
	r.configure(users)
	ctx, cancel := context.WithTimeout(ctx, storedWithin)
	defer cancel()
	r.awaitIdle(ctx, storedLane)
}

func (r *Ring) awaitIdle(ctx context.Context, last lane) {
	for !r.pool.idle(consoleLane, last) && ctx.Err() == nil {
		time.Sleep(2 * time.Millisecond)
	}
}

func (r *Ring) configure(users *directory.Directory) {
	config := users.Config().Keys
	r.upkeep.Lock()
	defer r.upkeep.Unlock()
	var filed stock
	var faults []Fault
	if config.Dir == "" {
		r.folder = nil
	} else {
		if r.folder == nil {
			r.folder = &folder{files: map[string]*file{}}
		}
		r.folder.path = config.Dir
		r.folder.scan(r.now(), true)
		filed, faults = r.folder.stock(), r.folder.faults()
	}
	server := newServer(config.KMS)

	r.mu.Lock()
	defer r.mu.Unlock()
	r.users, r.config = users, config
	r.setServer(server)
	for key, h := range r.holders {
		if !config.Enabled() || r.holderOf(h.id) != h {
			r.forget(h)
			// A call's view of a group outlasts the keys being turned off and on.
			if users.ExactUser(h.id) == nil {
				delete(r.holders, key)
			}
		}
	}
	r.shelve(filed, faults)
	if !config.Enabled() {
		r.replays = replays{}
		clear(r.known)
		r.stopUpkeep()
		return
	}
	if own := r.holderOf(config.Identity); r.tokenOf(own) != "" {
		r.served[own] = struct{}{}
	}
	r.attend()
	if r.stopped == nil {
		r.stopped = make(chan struct{})
		go loop.Poll(r.pool.log, r.stopped, minUpkeep, minUpkeep, maxUpkeep, r.look)
	}
}

// shelve puts what the folder holds in place of what it held. It leaves out the keys of strangers.
func (r *Ring) shelve(filed stock, faults []Fault) {
	r.filed, r.folderFaults, r.uids = filed, faults, nil
	r.certificates = slices.Clone(filed.certificates)
	if r.server != nil {
		r.certificates = slices.Concat(r.server.own, r.certificates, r.server.others)
	}
	for _, h := range r.holders {
		h.filedSets, h.filedGrants = nil, nil
	}
	for _, set := range filed.sets {
		if h := r.holderOf(set.User); h != nil {
			h.filedSets, h.hadKeys, h.spelling = append(h.filedSets, set), true, set.User
		}
	}
	for _, g := range filed.grants {
		if h := r.holderNamed(g.message, g.message.Recipient, g.message.RecipientKMS); h != nil {
			h.filedGrants = append(h.filedGrants, g)
		}
	}
	for _, h := range r.holders {
		r.review(h)
	}
}

func (r *Ring) stopUpkeep() {
	if r.stopped != nil {
		close(r.stopped)
		r.stopped = nil
	}
}

// look is one round of upkeep.
func (r *Ring) look() {
	r.upkeep.Lock()
	defer r.upkeep.Unlock()
	var filed stock
	var faults []Fault
	changed := r.folder != nil && r.folder.scan(r.now(), false)
	if changed {
		filed, faults = r.folder.stock(), r.folder.faults()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if changed {
		r.shelve(filed, faults)
	}
	r.attend()
	r.replays.sweep(r.now())
	r.pruneKnown()
}

// groupKey is the name under which a group's keys are kept.
func (r *Ring) groupKey(group string) string {
	if r.users != nil {
		group = r.users.Canonical(group)
	}
	return identity.Key(group)
}
