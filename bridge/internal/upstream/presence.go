package upstream

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Wanted is what the servers are to know of a user.
type Wanted struct {
	SignedIn bool
	// AccessToken is used in place of the configured one, if it is set.
	AccessToken gatewayconfig.Secret
	// Groups lists, for each group to affiliate to, the IDs of the clients that want it.
	Groups map[string][]string
}

// Set brings the servers in step with what is wanted and with the configuration.
func (a *Account) Set(wanted Wanted) {
	if a.wanted = wanted; wanted.SignedIn {
		a.standingIn.Stop()
		a.standingIn = nil
	}
	if wanted.SignedIn || a.standingIn != nil || len(wanted.Groups) > 0 {
		a.servers.signedIn[a] = struct{}{}
	} else {
		delete(a.servers.signedIn, a)
	}
	a.update()
}

// Idle reports whether the servers are told nothing of the user.
func (a *Account) Idle() bool {
	_, signedIn := a.servers.signedIn[a]
	return !signedIn && a.client == nil && a.location == nil && len(a.affiliations) == 0
}

func (a *Account) update() {
	a.updateLocation()
	a.updateClient()
	maps.DeleteFunc(a.status, func(group string, _ mcptt.AffiliationStatus) bool { return a.wanted.Groups[group] == nil })
	documents := a.documents()
	for key, old := range a.affiliations {
		if _, keep := documents[key]; !keep || old.to != a.servers.ControllerOf(key) {
			old.close()
			delete(a.affiliations, key)
		}
	}
	for key, document := range documents {
		a.publish(key, document)
	}
	for group := range a.wanted.Groups {
		if a.status[group] == "" {
			a.setStatus(group, a.firstStatus(group))
		}
	}
	a.showOutage()
}

func (a *Account) firstStatus(group string) mcptt.AffiliationStatus {
	if !a.servers.config.Upstream.Affiliation || a.client != nil && a.client.failed || a.servers.ControllerOf(group).server.Fault() != "" {
		return mcptt.AffiliationUnknown
	}
	return mcptt.Affiliating
}

// documents are what to publish (TS 24.379 §9.3.1): by group between servers, and under "" as a client.
func (a *Account) documents() map[string]xmlbody.Presence {
	wanted, documents := a.wanted.Groups, map[string]xmlbody.Presence{}
	switch {
	case !a.servers.config.Upstream.Affiliation || len(wanted) == 0:
	case !a.servers.ClientMode():
		for group, clients := range wanted {
			tuple := xmlbody.Tuple{ID: a.user.ID}
			for _, client := range clients {
				tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Client: client})
			}
			documents[group] = xmlbody.Presence{Entity: group, Tuples: []xmlbody.Tuple{tuple}}
		}
	case a.client != nil && a.client.ready:
		tuple := xmlbody.Tuple{ID: a.ClientID()}
		for _, group := range slices.Sorted(maps.Keys(wanted)) {
			tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Group: group})
		}
		documents[""] = xmlbody.Presence{Entity: a.user.ID, Tuples: []xmlbody.Tuple{tuple}}
	}
	return documents
}

// Status says how the affiliation to a group stands. One that is not wanted counts as refused.
func (a *Account) Status(group string) mcptt.AffiliationStatus {
	return cmp.Or(a.status[group], mcptt.AffiliationRefused)
}

// Groups lists the groups that have a status, in order.
func (a *Account) Groups() []string { return slices.Sorted(maps.Keys(a.status)) }

func (a *Account) setStatus(group string, status mcptt.AffiliationStatus) {
	if a.status[group] == status {
		return
	}
	if a.status == nil {
		a.status = map[string]mcptt.AffiliationStatus{}
	}
	a.status[group] = status
	a.observer.AffiliationChanged(group, status)
}

// refreshAffiliations follows a new registration.
func (a *Account) refreshAffiliations() {
	for _, each := range a.affiliations {
		each.recovering = true
		each.refresh()
	}
}

// updateLocation registers the user's MCPTT ID, by which INVITEs name them.
func (a *Account) updateLocation() {
	config := a.servers.config
	switch wanted := config.Location != nil && a.wanted.SignedIn; {
	case wanted && a.location == nil:
		r := sipua.Request{
			URI: domainOf(a.user.ID, config.URI), From: a.user.ID, Contact: signalling.Contact(a.contactID), Route: a.servers.routing.registrar,
		}
		if config.Location.User != "" {
			r.Credentials = &sipua.Credentials{Username: config.Location.User, Password: config.Location.Password.Reveal()}
		}
		a.location = a.base.UA.Register(r, config.Location.Expires, func(status sipua.Status) {
			a.report(locationTrouble, Controller{}, "", status)
		})
	case !wanted && a.location != nil:
		a.location.Close()
		a.location = nil
	}
}

// domainOf returns the domain of the first URI that has one, as a registrar's URI.
func domainOf(uris ...string) string {
	for _, uri := range uris {
		if _, host, ok := strings.Cut(uri, "@"); ok {
			host, _, _ = strings.Cut(host, ";")
			return "sip:" + host
		}
	}
	return uris[len(uris)-1]
}
