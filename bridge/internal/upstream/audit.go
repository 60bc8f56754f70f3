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
	// auditPause is the least time between two audits that users' refusals bring on.
	auditPause = 2 * time.Second
)

// audit checks a sample of what the servers should know. One that has died, or forgotten
// all in a restart, does not say so, and to ask often about every user would cost too much.
func (s *Servers) audit() {
	s.base.Loop.After(auditEvery*s.config.Upstream.ProbeInterval, s.audit)
	s.retryUnopened()
	s.auditAffiliations(nil)
	s.auditRegistrations(nil)
}

// auditOthers finds out at once whether a server that has forgotten one user has forgotten all.
func (s *Servers) auditOthers(forgotten *Account) {
	if time.Now().Before(s.lossesExpected) {
		return
	}
	s.expectLosses(0)
	s.auditAffiliations(forgotten)
	s.auditRegistrations(forgotten)
}

// expectLosses holds off auditOthers for a round of renewals that takes so long.
func (s *Servers) expectLosses(round time.Duration) {
	if until := time.Now().Add(round + auditPause); until.After(s.lossesExpected) {
		s.lossesExpected = until
	}
}

// auditAffiliations asks each controlling function that can be reached about the affiliation that it confirmed longest ago.
func (s *Servers) auditAffiliations(except *Account) {
	oldest := map[Controller]*affiliation{}
	for a := range s.confirmedAffiliations() {
		if a.account == except || a.queued || a.to.server.Fault() != "" {
			continue
		}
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
func (s *Servers) auditRegistrations(except *Account) {
	if s.routing.main.server.Fault() != "" {
		return
	}
	var oldest *clientRegistration
	for a := range s.signedIn {
		c, affiliation := a.client, a.affiliations[""]
		if c == nil || a == except || !c.ready || c.failed || c.refused || c.recovery.step != settled || affiliation != nil && affiliation.notified != nil {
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
	s.expectLosses(s.spread())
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

// spread is how long a registration of all users takes.
func (s *Servers) spread() time.Duration { return time.Duration(1+len(s.signedIn)) * recheckSpacing }

// recheckAffiliations renews all that a controlling function has confirmed, once an audit has failed.
func (s *Servers) recheckAffiliations(audited *affiliation) {
	s.refreshInTurn(s.affiliationsWhere(func(a *affiliation) bool { return a.to == audited.to && a.notified != nil && a != audited }))
}

// refreshInTurn renews affiliations one after the other. One that waits already keeps its turn.
func (s *Servers) refreshInTurn(affiliations iter.Seq[*affiliation]) {
	var delay time.Duration
	for a := range affiliations {
		if !a.queued {
			a.queued = true
			s.base.Loop.After(delay, func() {
				if a.queued = false; a.to.server.Fault() == "" { // Otherwise its return starts a new round.
					a.refresh()
				}
			})
		}
		delay += recheckSpacing
	}
	s.expectLosses(delay)
}

func (s *Servers) confirmedAffiliations() iter.Seq[*affiliation] {
	return s.affiliationsWhere(func(a *affiliation) bool { return a.notified != nil })
}

func (s *Servers) affiliationsAt(to Controller) iter.Seq[*affiliation] {
	return s.affiliationsWhere(func(a *affiliation) bool { return a.to == to })
}

func (s *Servers) affiliationsWhere(match func(*affiliation) bool) iter.Seq[*affiliation] {
	return func(yield func(*affiliation) bool) {
		for account := range s.signedIn {
			for _, a := range account.affiliations {
				if match(a) && !yield(a) {
					return
				}
			}
		}
	}
}
