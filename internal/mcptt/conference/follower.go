package conference

import (
	"maps"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
)

const (
	// maxSize bounds the memory of one list, in octets. It holds some 10,000 participants.
	maxSize = 1 << 20
	// entrySize is about what a participant takes besides their texts.
	entrySize = 64
)

// Progress is what a [Follower] has after a document.
type Progress int

// The kinds of progress.
const (
	// Whole is the whole list.
	Whole Progress = iota
	// Short is a list with fewer users than it counts. The rest may follow, or be hidden.
	Short
	// Incomplete waits for another document.
	Incomplete
	// Gap has lost the list, and needs the subscription refreshed (RFC 4575 §4.6).
	Gap
	// TooLong has given the list up.
	TooLong
)

// Follower puts a roster together from a subscription's documents.
type Follower struct {
	users   map[string]xmlbody.Participant // By identity.Key. Nil until a full document.
	size    int
	version uint32
	loading bool // The list has only grown since the full document, and is not yet whole.
	lost    bool // Gap or TooLong was reported.
}

// Take applies a document. Its version shows only a gap: CSeq keeps the order,
// and some servers never raise the number.
func (f *Follower) Take(document xmlbody.Conference) Progress {
	switch {
	case !document.Partial:
		*f = Follower{users: map[string]xmlbody.Participant{}, loading: true}
	case f.lost:
		return Incomplete
	case f.users == nil || document.Version > f.version+1:
		*f = Follower{lost: true}
		return Gap
	}
	f.version = document.Version
	before := len(f.users)
	for _, p := range document.Participants {
		f.apply(p)
	}
	f.loading = f.loading && (!document.Partial || len(f.users) > before)
	switch {
	case f.size > maxSize:
		*f = Follower{lost: true}
		return TooLong
	case document.More:
		return Incomplete
	case f.loading && len(f.users) < document.Count:
		return Short
	}
	f.loading = false
	return Whole
}

func (f *Follower) apply(p xmlbody.Participant) {
	key := identity.Key(p.User)
	if old, listed := f.users[key]; listed {
		f.size -= sizeOf(old)
		delete(f.users, key)
	}
	if p.Status == xmlbody.Connected {
		f.size += sizeOf(p)
		f.users[key] = p
	}
}

func sizeOf(p xmlbody.Participant) int { return entrySize + len(p.User) + len(p.Name) }

// Settle takes a Short list for whole, once no more of it has come.
func (f *Follower) Settle() { f.loading = false }

// Roster returns the list so far.
func (f *Follower) Roster() Roster { return NewRoster(slices.Collect(maps.Values(f.users))) }
