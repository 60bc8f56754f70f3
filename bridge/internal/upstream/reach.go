package upstream

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Outage is all that a user cannot reach. The zero value means that all is well.
type Outage struct {
	Groups  []string
	Private bool
	Cause   string
}

// Outage says which of the user's groups are out of reach, and whether private calls are.
func (a *Account) Outage() (o Outage) {
	if fault := a.keyFault(); fault != "" {
		groups := slices.Sorted(slices.Values(slices.Concat(a.user.Groups, a.Groups())))
		return Outage{slices.Compact(groups), a.user.Rights.PrivateCalls, fault}
	}
	if a.servers.unreachable == 0 {
		return o
	}
	if a.user.Rights.PrivateCalls {
		o.Cause = a.servers.faultOf(a.servers.routing.main)
		o.Private = o.Cause != ""
	}
	for _, group := range slices.Concat(a.user.Groups, a.Groups()) {
		if fault := a.servers.faultOf(a.servers.ControllerOf(group)); fault != "" {
			o.Groups, o.Cause = append(o.Groups, group), cmp.Or(o.Cause, fault)
		}
	}
	slices.Sort(o.Groups)
	o.Groups = slices.Compact(o.Groups)
	return o
}

// showOutage tells the observer if the outage is not the one that it knows.
func (a *Account) showOutage() {
	o := a.Outage()
	if o.Private != a.outage.Private || o.Cause != a.outage.Cause || !slices.Equal(o.Groups, a.outage.Groups) {
		a.outage = o
		a.observer.OutageChanged(o)
	}
}

// newController starts to follow the controlling function at a URI.
func (s *Servers) newController(c Controller) Controller {
	var sample *affiliation
	c.server = c.route.NewServer(c.uri, sipua.ServerHandler{
		OnChange: func() { s.followServer(c) },
		Check: func() bool {
			if sample == nil || sample.closed || !sample.awaitsAnswer {
				sample = s.publishOneAgain(c)
			}
			return sample != nil
		},
	})
	return c
}

// publishOneAgain returns an affiliation at a controlling function that now awaits an answer, or nil if there is none.
func (s *Servers) publishOneAgain(to Controller) *affiliation {
	for a := range s.affiliationsAt(to) {
		if !a.awaitsAnswer {
			a.awaitsAnswer = true
			a.publication.Refresh()
		}
		return a
	}
	return nil
}

// followServer acts on a server that has gone or come back. One that is back may have restarted empty.
func (s *Servers) followServer(c Controller) {
	s.measure()
	back := c.server.Fault() == ""
	for account := range s.signedIn {
		for _, a := range account.affiliations {
			if a.to == c && !back {
				a.outdated, a.audited = true, false
			}
			a.apply()
		}
		account.showOutage()
	}
	switch {
	case !back:
	case s.ClientMode() && c == s.routing.main:
		s.registerAllNow()
	default:
		s.refreshInTurn(s.affiliationsAt(c))
	}
}

// registerAllNow does not wait out a user's pause or back-off, which the outage has caused.
func (s *Servers) registerAllNow() {
	var delay time.Duration
	for a := range s.signedIn {
		if c := a.client; c != nil {
			c.registerAfter(delay)
			delay += recheckSpacing
		}
	}
	s.expectLosses(delay)
}

// measure counts the servers that are out of reach, and sets their metric.
func (s *Servers) measure() {
	up := map[string]float64{}
	s.unreachable = 0
	for _, c := range s.routing.controllers {
		if _, seen := up[c.uri]; s.faultOf(c) != "" {
			up[c.uri] = 0
			s.unreachable++
		} else if !seen {
			up[c.uri] = 1
		}
	}
	for uri, value := range up {
		s.serverUp.WithLabelValues(uri).Set(value)
	}
}
