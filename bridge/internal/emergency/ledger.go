// Package emergency is a node's ledger of alerts and urgent calls. It has one entry for each
// emergency, however many users are told of it, and watches that a dispatcher acknowledges each.
// It knows nothing of users, rights or SIP. It belongs to the event loop.
package emergency

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// The name and version of the ledger's journal; docs/emergencies.md describes it.
const (
	Format  = "emergencies"
	Version = 1
)

// Owner is what a ledger needs of the node.
type Owner interface {
	SameUser(a, b string) bool
	SameGroup(a, b string) bool
	AcknowledgeWithin() time.Duration
	// Changed follows each change that a dispatcher could see.
	Changed(*Entry)
	// Overdue is called once for an entry that nobody has acknowledged in time.
	Overdue(*Entry)
}

// Store keeps entries by their ID. It must not block.
type Store interface {
	Put(id string, e Entry)
	Delete(id string)
}

// Ledger is the emergencies of one node.
type Ledger struct {
	loop    *loop.Loop
	owner   Owner
	store   Store
	entries []*Entry // The oldest first.
}

// New returns a ledger that goes on from what an earlier process has stored.
func New(l *loop.Loop, owner Owner, store Store, stored map[string]Entry) *Ledger {
	ledger := &Ledger{loop: l, owner: owner, store: store}
	for _, id := range slices.Sorted(maps.Keys(stored)) {
		e := stored[id]
		if e.ID, e.saved = id, e.Heard; e.Kind != Alert && e.State == Active {
			e.State, e.interrupted, e.callLost = Ended, time.Now(), true // Its calls went with the process.
		}
		ledger.entries = append(ledger.entries, &e)
		ledger.schedule(&e)
	}
	slices.SortStableFunc(ledger.entries, func(a, b *Entry) int { return a.Since.Compare(b.Since) })
	return ledger
}

// Entries lists the entries, the oldest first. The ledger may change during a range over it.
func (l *Ledger) Entries() []*Entry { return l.entries }

// Raise takes an emergency that stands until it is cancelled, as one in a MESSAGE does.
func (l *Ledger) Raise(f Facts) *Entry {
	e := l.latest(f)
	if e != nil && e.State != Active && !e.continuedBy(f) {
		e = nil
	}
	return l.note(e, f, Active)
}

// Carry takes an emergency that stands while a call of the node carries it; see [Ledger.Release].
// A call carries one kind at a time.
func (l *Ledger) Carry(f Facts, call string) *Entry {
	e := l.note(l.inCall(f), f, Active)
	if e.calls == nil {
		e.calls = map[string]struct{}{}
	}
	e.calls[call] = struct{}{}
	for _, other := range l.entries {
		if other.Kind != f.Kind {
			l.release(other, call, Over)
		}
	}
	return e
}

// Miss takes the emergency of a call that was refused.
func (l *Ledger) Miss(f Facts) *Entry {
	if e := l.inCall(f); e != nil {
		return l.note(e, f, e.State)
	}
	return l.note(nil, f, Ended)
}

// MissUnread takes a request that could not be read and may be an emergency, and reports whether that is news. A
// raiser has one such entry waiting at most. It is a failed call with no group, which any console sounds an alarm for.
func (l *Ledger) MissUnread(raiser, shownAs string) (news bool) {
	f := Facts{Kind: Call, Raiser: raiser, User: shownAs, Unread: true}
	e := l.latest(f)
	if e != nil && !e.Waiting() && time.Since(e.Since) > resendWithin {
		e = nil
	}
	l.note(e, f, Ended)
	return e == nil
}

// inCall returns the entry that a call's emergency belongs to, or nil if it is a new one.
func (l *Ledger) inCall(f Facts) *Entry {
	e := l.latest(f)
	if e == nil || len(e.calls) > 0 || e.continuedBy(f) {
		return e
	}
	l.End(e, Ended)
	return nil
}

// continuedBy reports whether news is of the same emergency, though no call carries that now: it comes while the
// first is still being brought to a dispatcher, just after a fault cut that off, or from joining the same call. Some
// servers give all of a group's calls one identity, so that alone does not count.
func (e *Entry) continuedBy(f Facts) bool {
	resumes := time.Since(e.interrupted) < resumeWithin
	sameCall := f.Session != "" && f.Session == e.Session && (f.Joined || resumes) || resumes && e.callLost
	return e.State != Cancelled && (sameCall || e.Waiting() && !e.Overdue)
}

// note applies news to an entry, or makes one for nil.
func (l *Ledger) note(e *Entry, f Facts, state State) *Entry {
	now := time.Now()
	if e == nil {
		l.makeRoom(f.Raiser)
		e = &Entry{ID: function.NewID(), Facts: f, Since: now}
		l.entries = append(l.entries, e)
	}
	switch e.Heard = now; {
	case e.learn(f) || e.State != state:
		e.State = state
		l.publish(e)
	case now.Sub(e.saved) > heardStep:
		l.save(e)
	}
	return e
}

// Parting is how a call stops carrying an emergency.
type Parting int

// The partings.
const (
	// Over means that the call has ended for everybody, so that a later one is another emergency, whatever its identity.
	Over Parting = iota
	// Left means that the user has left it, or was refused it.
	Left
	// Interrupted means that the user's device has failed, so that the server may soon invite them to the same call.
	Interrupted
	// Lost means that a server has failed, so that another call may soon take this one's place.
	Lost
)

// Release follows the end of a call.
func (l *Ledger) Release(call string, how Parting) {
	for _, e := range l.entries {
		l.release(e, call, how)
	}
}

func (l *Ledger) release(e *Entry, call string, how Parting) {
	if _, carries := e.calls[call]; !carries {
		return
	}
	if delete(e.calls, call); len(e.calls) > 0 {
		return
	}
	if e.interrupted, e.callLost = (time.Time{}), how == Lost; how == Interrupted || how == Lost {
		e.interrupted = time.Now()
	} else if how == Over {
		e.Session = ""
	}
	l.End(e, Ended)
}

// Renew takes an emergency that its user has just raised on this node, which cannot be a server's repeat.
// An acknowledgement does not cover it, unless the radio may merely be waiting for its answer.
func (l *Ledger) Renew(f Facts) {
	old := l.latest(f)
	if old == nil || old.Waiting() || old.State == Active && time.Since(old.Since) <= resendWithin {
		return
	}
	calls := old.calls
	old.interrupted = time.Time{}
	if l.End(old, Ended); len(calls) > 0 {
		l.note(nil, old.Facts, Active).calls = calls
	}
}

// Answer says that the called radio has taken the private emergency which a call carries.
func (l *Ledger) Answer(call string) {
	for _, e := range l.entries {
		if _, carries := e.calls[call]; carries && e.Group == "" && !e.Answered {
			e.Answered = true
			l.publish(e)
		}
	}
}

// Cancel takes a cancellation. That of an alert or of a private call is for one raiser's, and any other for the whole group's.
// by is who cancelled, as dispatchers may see them, or empty.
func (l *Ledger) Cancel(f Facts, by string) {
	back := Facts{Kind: f.Kind, Raiser: f.Callee, Callee: f.Raiser}
	for _, e := range l.entries {
		switch {
		case e.State == Cancelled:
		case f.Kind != Alert && f.Group != "" && l.inPlace(e, f),
			l.inPlace(e, f) && l.owner.SameUser(e.Raiser, f.Raiser),
			f.Kind != Alert && f.Group == "" && (l.matches(e, f) || l.matches(e, back)):
			e.CancelledBy = by
			l.End(e, Cancelled)
		}
	}
}

// End says that an emergency no longer stands. It waits for its acknowledgement all the same.
func (l *Ledger) End(e *Entry, state State) {
	if e.State == state || e.State == Cancelled || !slices.Contains(l.entries, e) {
		return
	}
	e.State, e.Heard, e.Unsent, e.calls = state, time.Now(), false, nil
	l.publish(e)
}

// SetUnsent says whether the server has yet to take an alert.
func (l *Ledger) SetUnsent(e *Entry, unsent bool) {
	if e.Unsent != unsent && e.State == Active && slices.Contains(l.entries, e) {
		shown := e.Delayed
		if e.Unsent, e.Delayed = unsent, false; shown {
			l.publish(e)
		} else {
			l.save(e)
		}
	}
}

// Delay says that an attempt to send an alert has failed.
func (l *Ledger) Delay(e *Entry) {
	if e.Unsent && !e.Delayed && slices.Contains(l.entries, e) {
		e.Delayed = true
		l.publish(e)
	}
}

// Find returns the entry with an ID, or nil.
func (l *Ledger) Find(id string) *Entry {
	return l.newest(func(e *Entry) bool { return e.ID == id })
}

// ActiveIn returns the newest active entry of the same kind and group, whoever raised it, or nil.
func (l *Ledger) ActiveIn(f Facts) *Entry {
	return l.newest(func(e *Entry) bool { return e.State == Active && l.inPlace(e, f) })
}

// Acknowledge reports whether the acknowledgement counts. A repeat does not, nor does the raiser's own.
func (l *Ledger) Acknowledge(e *Entry, user string) bool {
	if l.owner.SameUser(user, e.Raiser) || slices.Contains(e.AcknowledgedBy, user) || len(e.AcknowledgedBy) >= maxListed {
		return false
	}
	e.AcknowledgedBy = append(e.AcknowledgedBy, user)
	l.publish(e)
	return true
}

func (l *Ledger) latest(f Facts) *Entry {
	return cmp.Or(
		l.newest(func(e *Entry) bool { return e.State == Active && l.matches(e, f) }),
		l.newest(func(e *Entry) bool { return l.matches(e, f) }),
	)
}

func (l *Ledger) newest(wanted func(*Entry) bool) *Entry {
	for _, e := range slices.Backward(l.entries) {
		if wanted(e) {
			return e
		}
	}
	return nil
}

func (l *Ledger) publish(e *Entry) {
	e.Escalated = e.Escalated || e.Group == "" && e.Waiting() && (e.Overdue || e.State == Ended)
	l.save(e)
	l.schedule(e)
	l.owner.Changed(e)
}

func (l *Ledger) save(e *Entry) {
	e.saved = e.Heard
	l.store.Put(e.ID, *e)
}
