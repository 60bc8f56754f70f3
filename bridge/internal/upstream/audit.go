package upstream

import (
	"iter"
	"time"
)

const (
	// auditEvery is the time between audits, in probe intervals.
	auditEvery = 3
	// recheckSpacing keeps the renewal of all affiliations within a server's request rate.
	recheckSpacing = 4 * time.Millisecond
)

// auditAffiliations asks each controlling function about the affiliation that it
// confirmed longest ago. One that has died, or forgotten all in a restart, does not
// say so, and to ask often about every affiliation would cost too much.
func (s *Servers) auditAffiliations() {
	s.base.Loop.After(auditEvery*s.config.Upstream.ProbeInterval, s.auditAffiliations)
	oldest := map[Controller]*affiliation{}
	for a := range s.confirmedAffiliations() {
		if other := oldest[a.to]; other == nil || a.notifiedAt.Before(other.notifiedAt) {
			oldest[a.to] = a
		}
	}
	for _, a := range oldest {
		a.audited = true
		a.subscription.Refresh()
	}
}

// recheckAffiliations renews all that a controlling function has confirmed, once an audit has failed.
func (s *Servers) recheckAffiliations(audited *affiliation) {
	var delay time.Duration
	for a := range s.confirmedAffiliations() {
		if a.to == audited.to && a != audited {
			s.base.Loop.After(delay, a.refresh)
			delay += recheckSpacing
		}
	}
}

func (s *Servers) confirmedAffiliations() iter.Seq[*affiliation] {
	return func(yield func(*affiliation) bool) {
		for account := range s.signedIn {
			for _, a := range account.affiliations {
				if a.notified != nil && !yield(a) {
					return
				}
			}
		}
	}
}
