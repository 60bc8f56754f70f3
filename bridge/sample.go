package bridge

import (
	"iter"
	"time"
)

const (
	// sampleEvery is the time between samples, in probe intervals.
	sampleEvery = 3
	// recheckSpacing keeps the renewal of all affiliations within a server's request rate.
	recheckSpacing = 4 * time.Millisecond
)

// sampleAffiliations asks each controlling function about the affiliation that it
// confirmed longest ago. One that has died, or forgotten all in a restart, does not
// say so, and to ask often about every affiliation would cost too much.
func (f *function) sampleAffiliations() {
	f.loop.After(sampleEvery*f.settings.Upstream.ProbeInterval, f.sampleAffiliations)
	oldest := map[controller]*affiliation{}
	for a := range f.confirmedAffiliations() {
		if other := oldest[a.to]; other == nil || a.notifiedAt.Before(other.notifiedAt) {
			oldest[a.to] = a
		}
	}
	for _, a := range oldest {
		a.sampled = true
		a.subscription.Refresh()
	}
}

// recheckAffiliations renews all that a controlling function has confirmed, once a sample has failed.
func (f *function) recheckAffiliations(sample *affiliation) {
	var delay time.Duration
	for a := range f.confirmedAffiliations() {
		if a.to == sample.to && a != sample {
			f.loop.After(delay, a.refresh)
			delay += recheckSpacing
		}
	}
}

func (f *function) confirmedAffiliations() iter.Seq[*affiliation] {
	return func(yield func(*affiliation) bool) {
		for _, u := range f.users.byID {
			for _, a := range u.presence.affiliations {
				if a.notified != nil && !yield(a) {
					return
				}
			}
		}
	}
}
