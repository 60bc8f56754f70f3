package emergency

import (
	"slices"
	"time"
)

// This file is the ledger's deadlines and limits.

const (
	// MaxAge is how long an emergency that no call carries is kept after the latest news of it.
	MaxAge = 24 * time.Hour
	// closedAge is how long one that is over and acknowledged is kept, so that its call is known if it comes back.
	closedAge = time.Minute
	// resumeWithin is how long after a fault an invitation may be to the same emergency.
	resumeWithin = 30 * time.Second
	// resendWithin is how long a radio may go on sending one alert.
	resendWithin = 10 * time.Second
	// heardStep is how old the stored time of the latest news may be. A write for each member would be too many.
	heardStep = 10 * time.Minute

	maxEntries   = 1024
	maxPerRaiser = 32
	// maxListed bounds each list in an entry.
	maxListed = 32
)

func (l *Ledger) schedule(e *Entry) {
	e.timer.Stop()
	e.timer = l.loop.After(time.Until(l.deadline(e)), func() { l.review(e) })
}

func (l *Ledger) deadline(e *Entry) time.Time {
	switch {
	case e.Waiting() && !e.Overdue:
		return e.Since.Add(l.owner.AcknowledgeWithin())
	case e.Open():
		return e.Heard.Add(MaxAge)
	}
	return e.Heard.Add(closedAge)
}

func (l *Ledger) review(e *Entry) {
	if len(e.calls) > 0 {
		e.Heard = time.Now()
	}
	switch {
	case time.Now().Before(l.deadline(e)):
		l.schedule(e)
	case e.Waiting() && !e.Overdue:
		e.Overdue = true
		l.owner.Overdue(e)
		l.publish(e)
	case e.State == Active:
		l.End(e, Ended)
		fallthrough
	default:
		l.forget(e)
	}
}

// makeRoom keeps the ledger within its limits. A raiser who has the most that one may have loses one of their own.
func (l *Ledger) makeRoom(raiser string) {
	candidates := slices.DeleteFunc(slices.Clone(l.entries), func(e *Entry) bool { return !l.owner.SameUser(e.Raiser, raiser) })
	switch {
	case len(candidates) >= maxPerRaiser:
	case len(l.entries) < maxEntries:
		return
	case len(candidates) == 0 || slices.ContainsFunc(l.entries, func(e *Entry) bool { return !e.Waiting() }):
		candidates = l.entries
	}
	e := slices.MinFunc(candidates, func(a, b *Entry) int { return a.worth() - b.worth() })
	if e.Waiting() && !e.Overdue { // It will never be acknowledged.
		l.owner.Overdue(e)
	}
	l.forget(e)
}

// worth ranks entries by what is lost with them.
func (e *Entry) worth() int {
	switch {
	case !e.Open():
		return 0
	case !e.Waiting():
		return 1
	case e.State != Active:
		return 2
	}
	return 3
}

func (l *Ledger) forget(e *Entry) {
	e.timer.Stop()
	e.calls = nil
	l.entries = slices.DeleteFunc(slices.Clone(l.entries), func(other *Entry) bool { return other == e })
	l.store.Delete(e.ID)
}
