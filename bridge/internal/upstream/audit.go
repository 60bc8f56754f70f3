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

// audit checks a sample of what the servers should know. One that has died, or forgotten
// all in a restart, does not say so, and to ask often about every user would cost too much.
func (s *Servers) audit() {
	s.base.Loop.After(auditEvery*s.config.Upstream.ProbeInterval, s.audit)
	s.auditAffiliations()
	s.auditRegistrations()
}

// auditAffiliations asks each controlling function about the affiliation that it confirmed longest ago.
func (s *Servers) auditAffiliations() {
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

// auditRegistrations asks about one of the registered users whom no affiliation speaks for, each in turn.
func (s *Servers) auditRegistrations() {
	var oldest *clientRegistration
	for a := range s.signedIn {
		c, affiliation := a.client, a.affiliations[""]
		if c == nil || !c.ready || c.failed || c.refused || c.recovery.step != settled || affiliation != nil && affiliation.notified != nil {
			continue
		}
		if oldest == nil || c.checkedAt.Before(oldest.checkedAt) {
			oldest = c
		}
	}
	if oldest != nil {
		oldest.audit()
	}
}

// audit renews the settings, which gets 412 or a refusal from a server that has lost them. One that
// gave them no entity tag may take them as new, so there the registration is renewed too.
func (c *clientRegistration) audit() {
	c.audited, c.checkedAt = true, time.Now()
	if c.held {
		c.settings.Refresh()
	}
	if !c.tagged {
		c.registration.Refresh()
	}
}

// registerAllAgain takes a failed audit in client mode for a restart, which has cost every user their registration.
func (s *Servers) registerAllAgain() {
	for a := range s.signedIn {
		if c := a.client; c != nil {
			c.audited = false
			c.registerAgain()
		}
		for _, each := range a.affiliations {
			each.audited = false
		}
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
