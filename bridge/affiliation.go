package bridge

import (
	"reflect"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// affiliation is a PUBLISH of the groups that a user wants, and the SUBSCRIBE
// that learns what came of it, since a 200 confirms nothing (TS 24.379 §9.2).
type affiliation struct {
	user     *user
	group    string // "" in client mode, where one document has all groups.
	to       controller
	document xmlbody.Presence

	publication  *sipua.Publication
	subscription *sipua.Subscription
	notified     *xmlbody.Presence // The latest NOTIFY.
	notifiedAt   time.Time
	// failure is what the latest PUBLISH means, if it failed.
	failure protocol.AffiliationStatus
	// unwatched is set while the subscription fails.
	unwatched bool
	// sampled is set while it is asked about on behalf of all; see sampleAffiliations.
	sampled bool
}

func (p *presence) publish(group string, document xmlbody.Presence) {
	a := p.affiliations[group]
	if a != nil && reflect.DeepEqual(a.document, document) {
		return
	}
	u, sent := p.user, document
	sent.PublishID = newID()
	to := u.f.settings.controllerOf(group)
	r := u.towards(to, u.infoAbout(group), multipart.Part{Type: xmlbody.PresenceType, Content: sent.Marshal()})
	if a != nil {
		a.document = document
		a.publication.Update(r.ContentType, r.Body)
		return
	}
	a = &affiliation{user: u, group: group, to: to, document: document}
	a.publication = u.f.ua.Publish(r, affiliationEvent, 0, a.published)
	p.affiliations = with(p.affiliations, group, a)
}

func (a *affiliation) published(status sipua.Status) {
	if status.Forgotten {
		a.user.presence.forgotten()
	} else if !status.Active && a.failure != protocol.AffiliationRefused {
		a.user.presence.noteRefusal(status.Message)
	}
	switch a.failure = ""; {
	case !status.Active && slices.Contains([]int{403, 404, 486, 603}, status.Message.Status):
		a.user.warnUnless(status, "the affiliation was refused")
		a.failure = protocol.AffiliationRefused
	case !status.Active:
		a.failure = protocol.AffiliationUnknown
	case a.subscription == nil:
		a.subscribe()
	case a.unwatched: // It may have been rejected along with an earlier PUBLISH.
		a.subscription.Refresh()
	}
	a.apply()
}

func (a *affiliation) subscribe() {
	u := a.user
	r := u.towards(a.to, u.infoAbout(a.group))
	r.Contact, r.Headers = contact(u.contactID()), append(r.Headers, sipua.H("Accept", xmlbody.PresenceType))
	a.subscription = u.f.ua.Subscribe(r, affiliationEvent, 0, sipua.SubscriptionHandler{
		OnNotify: a.takeNotify,
		OnStatus: func(status sipua.Status) {
			if status.Forgotten {
				a.lost()
			}
			if status.Active {
				return
			}
			if a.notified != nil { // The server may have restarted, and lost the publication too.
				a.publication.Refresh()
				a.user.presence.forgotten()
			}
			a.notified, a.unwatched = nil, true
			a.apply()
		},
	})
}

func (a *affiliation) takeNotify(notify *sipua.Message) {
	limits := a.user.f.settings.bodyLimits
	parts, _ := multipart.Split(notify.ContentType(), notify.Body, limits) // With no parts the next step fails.
	state, err := xmlbody.ParsePresence(parts.Find(xmlbody.PresenceType), limits)
	if err != nil {
		a.user.f.metrics.Drop("notify_malformed")
		return
	}
	a.notified, a.notifiedAt, a.unwatched = &state, time.Now(), false
	a.apply()
	a.sampled = false
}

func (a *affiliation) apply() {
	for _, group := range a.groups() {
		status := a.statusOf(group)
		lost := status != protocol.Affiliated && a.user.presence.status[group] == protocol.Affiliated
		if lost && status == protocol.Affiliating {
			a.publication.Refresh() // The server has dropped it: ask again, and learn why.
		}
		if lost {
			a.lost()
		}
		a.user.presence.setStatus(group, status)
	}
}

// lost follows up a sign that the server has restarted.
func (a *affiliation) lost() {
	a.user.presence.forgotten()
	if a.sampled {
		a.sampled = false
		a.user.f.recheckAffiliations(a)
	}
}

// statusOf depends on no order of events: a refusal stands whatever is notified meanwhile.
func (a *affiliation) statusOf(group string) protocol.AffiliationStatus {
	switch {
	case a.failure != "":
		return a.failure
	case a.unwatched:
		return protocol.AffiliationUnknown
	case a.notified != nil && a.listedIn(*a.notified, group):
		return protocol.Affiliated
	}
	return protocol.Affiliating
}

func (a *affiliation) listedIn(state xmlbody.Presence, group string) bool {
	ours := a.document.Tuples[0]
	for _, tuple := range state.Tuples {
		for _, listed := range tuple.Affiliations {
			about := slices.ContainsFunc(ours.Affiliations, func(own xmlbody.Affiliation) bool { return own.Client == listed.Client })
			if a.group == "" {
				about = identity.Equal(listed.Group, group)
			}
			if about && a.isOurs(tuple) && (listed.Status == "" || listed.Status == xmlbody.Affiliated) {
				return true
			}
		}
	}
	return false
}

// isOurs also takes a tuple that is named after the user, as some servers name a client's.
func (a *affiliation) isOurs(tuple xmlbody.Tuple) bool {
	return slices.ContainsFunc([]string{a.document.Tuples[0].ID, a.user.ID, a.user.PublicID}, func(name string) bool {
		return identity.Equal(tuple.ID, name)
	})
}

func (a *affiliation) groups() (ids []string) {
	if a.group != "" {
		return []string{a.group}
	}
	for _, wanted := range a.document.Tuples[0].Affiliations {
		ids = append(ids, wanted.Group)
	}
	return ids
}

func (a *affiliation) refresh() {
	a.publication.Refresh()
	if a.subscription != nil {
		a.subscription.Refresh()
	}
}

func (a *affiliation) close() {
	if a.subscription != nil {
		a.subscription.Close()
	}
	a.publication.Close()
}
