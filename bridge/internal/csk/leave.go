package csk

import (
	"slices"
	"time"
)

const (
	// forgottenAfter is how long a radio keeps its key without a dialog or a request. It is long because the first
	// thing that a radio sends when it has coverage again may be an alert.
	forgottenAfter = 30 * 24 * time.Hour
	// heardStep is how far the time of a radio's last request may lag, which saves writing it for each.
	heardStep = time.Hour
)

// Leave takes a radio's log-off. [Set.Tidy] lets it go once it has no dialog.
func (s *Set) Leave(r *Radio) { r.leaving = true }

// Tidy ends what has had its time, and says how soon it is due again. That is zero for an empty set.
func (s *Set) Tidy(now time.Time) (again time.Duration) {
	lasts := func(until time.Time) bool {
		left := until.Sub(now)
		if left > 0 && (again == 0 || left < again) {
			again = left
		}
		return left > 0
	}
	for _, r := range slices.Clone(s.radios) {
		if r.earlier != nil && !lasts(r.earlierEnds) {
			r.dropEarlier()
		}
		switch {
		case !r.leaving && lasts(r.heard.Add(forgottenAfter)):
		case s.owner.InUse(r):
			lasts(now.Add(forgottenAfter))
			if !r.leaving {
				r.heard, s.changed = now, true
			}
		default:
			s.Forget(r)
			r.gone, s.gone = now, append(s.gone, r)
		}
	}
	if s.Count() == 0 { // A key that is set aside does not outlast the user's radios.
		s.radios = slices.DeleteFunc(s.radios, (*Radio).Aside)
	}
	s.gone = slices.DeleteFunc(s.gone, func(r *Radio) bool { return !r.Keyed() || !lasts(r.gone.Add(Grace)) })
	s.gone = slices.Delete(s.gone, 0, max(len(s.gone)-PerUser, 0))
	return again
}
