package failedcall

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// pool is a bounded list in which a flood pushes out only its own kind.
type pool struct {
	entries []*entry // The oldest first.
	shares  map[shareKey]*share
}

// share counts the entries of a class, or of one user in a class.
type share struct {
	key     shareKey
	entries int
}

type shareKey struct {
	class, user string
	whole       bool
}

func (p *pool) add(c Call, limit int) {
	class := c.Class()
	for _, text := range []*string{&c.User, &c.Group, &c.Peer, &c.SIPCallID, &c.Cause, &c.Shared} {
		*text = own(*text)
	}
	if c.Refusal != nil {
		c.Refusal = &mcptt.Refusal{Status: c.Refusal.Status}
	}
	if p.join(c) {
		return
	}
	e := &entry{Call: c, time: time.Now(), count: 1}
	if c.Shared != "" {
		e.members = map[string]callIDs{c.User: {c.ID, c.SIPCallID}}
	}
	e.shares = [2]*share{p.take(shareKey{class: class, whole: true}), p.take(shareKey{class: class, user: c.User})}
	p.entries = append(p.entries, e)
	if p.fold(e); len(p.entries) > limit {
		p.remove(p.leastNeeded())
	}
}

// join puts a member's failure in the row of its group call, if there is one. A member who is tried again counts once.
func (p *pool) join(c Call) bool {
	i := slices.IndexFunc(p.entries, func(e *entry) bool {
		return c.Shared != "" && e.Shared == c.Shared && e.Group == c.Group && e.Cause == c.Cause && time.Since(e.time) < sharedFor
	})
	if i < 0 {
		return false
	}
	e := p.entries[i]
	if _, known := e.members[c.User]; !known {
		if e.count++; len(e.members) < maxMembers {
			e.members[c.User] = callIDs{c.ID, c.SIPCallID}
		}
	}
	return true
}

// sharedFor ends a shared row, since some servers give all of a group's calls one session identity.
const sharedFor = 10 * time.Minute

// fold lets the oldest entry like a new one go, if there are too many, and has the next count it.
func (p *pool) fold(e *entry) {
	var alike []*entry
	for _, other := range p.entries {
		if other.shares == e.shares && other.Group == e.Group && other.Peer == e.Peer && other.Cause == e.Cause && other.Shared == "" {
			alike = append(alike, other)
		}
	}
	if len(alike) > rowsAlike {
		alike[1].count += alike[0].count
		p.remove(alike[0])
	}
}

// leastNeeded is a stale entry, or else the oldest of the busiest user in the largest class.
func (p *pool) leastNeeded() *entry {
	if oldest := p.entries[0]; time.Since(oldest.time) > staleAfter {
		return oldest
	}
	return slices.MaxFunc(p.entries[:len(p.entries)-1], func(a, b *entry) int {
		return cmp.Or(a.shares[0].entries-b.shares[0].entries, a.shares[1].entries-b.shares[1].entries)
	})
}

func (p *pool) take(key shareKey) *share {
	if p.shares == nil {
		p.shares = map[shareKey]*share{}
	}
	if p.shares[key] == nil {
		p.shares[key] = &share{key: key}
	}
	p.shares[key].entries++
	return p.shares[key]
}

func (p *pool) remove(e *entry) {
	p.entries = slices.DeleteFunc(p.entries, func(other *entry) bool { return other == e })
	for _, s := range e.shares {
		if s.entries--; s.entries == 0 {
			delete(p.shares, s.key)
		}
	}
}
