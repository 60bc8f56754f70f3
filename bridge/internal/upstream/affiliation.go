package upstream

import (
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// affiliation is a PUBLISH of the groups that a user wants, and the SUBSCRIBE
// that learns what came of it, since a 200 confirms nothing (TS 24.379 §9.2).
type affiliation struct {
	account  *Account
	group    string // "" in client mode, where one document has all groups.
	to       Controller
	document xmlbody.Presence

	publication  *sipua.Publication
	subscription *sipua.Subscription
	notified     *xmlbody.Presence // The latest NOTIFY.
	notifiedAt   time.Time
	// failure is what the latest PUBLISH means, if it failed.
	failure mcptt.AffiliationStatus
	// unopened is set if the server could not open the latest PUBLISH.
	unopened bool
	// unwatched is set while the subscription fails.
	unwatched bool
	// awaitsAnswer and awaitsNotify are set from a renewal until the server has replied.
	awaitsAnswer, awaitsNotify bool
	// audited is set while it is asked about on behalf of all; see auditAffiliations.
	audited bool
	// outdated is set from an outage of the server until its next NOTIFY.
	outdated bool
	// queued is set while it waits for its turn in a renewal of all.
	queued bool
	// wasForgotten is set from a sign that the server has restarted until its next NOTIFY.
	wasForgotten bool
	// recovering is set while it is renewed after a new registration, when its loss is no news.
	recovering bool
	closed     bool
}

func (a *Account) publish(group string, document xmlbody.Presence) {
	old := a.affiliations[group]
	if old != nil && reflect.DeepEqual(old.document, document) {
		return
	}
	sent, to := document, a.servers.ControllerOf(group)
	sent.PublishID = function.NewID()
	r := a.NewRequest(to, a.infoAbout(group), multipart.Part{Type: xmlbody.PresenceType, Content: sent.Marshal()})
	if old != nil {
		old.document = document
		old.publication.Update(r.ContentType, r.Body)
		return
	}
	added := &affiliation{account: a, group: group, to: to, document: document, awaitsAnswer: true}
	added.publication = a.base.UA.Publish(r, signalling.AffiliationEvent, 0, added.published)
	if a.affiliations == nil {
		a.affiliations = map[string]*affiliation{}
	}
	a.affiliations[group] = added
}

// infoAbout is the mcptt-info of a request about a group, or about the user if that is "".
func (a *Account) infoAbout(group string) multipart.Part {
	if group == "" {
		return signalling.InfoPart(mcpttinfo.Info{RequestURI: a.user.ID})
	}
	return signalling.InfoPart(mcpttinfo.Info{RequestURI: group, CallingUserID: a.user.ID})
}

func (a *affiliation) published(status sipua.Status) {
	if status.Forgotten {
		a.forgotten()
	} else if !status.Active && a.failure != mcptt.AffiliationRefused {
		a.account.NoteRefusal(status.Message)
	}
	a.unopened = !status.Active && mcptt.Unopened(status.Message.Warning())
	switch a.failure, a.awaitsAnswer = "", false; {
	case a.unopened:
		a.failure = mcptt.AffiliationUnknown
	case !status.Active && slices.Contains([]int{403, 404, 486, 603}, status.Message.Status):
		a.failure = mcptt.AffiliationRefused
	case !status.Active:
		a.failure = mcptt.AffiliationUnknown
	case a.subscription == nil:
		a.subscribe()
	case a.unwatched: // It may have been rejected along with an earlier PUBLISH.
		a.subscription.Refresh()
	}
	a.report(status)
	a.apply()
}

// report leaves a server that is out of reach, or cannot open the request, to those who log that for all users.
func (a *affiliation) report(status sipua.Status) {
	if status.Active {
		a.account.servers.NoteAnswer(a.to)
	} else if a.unopened || status.Message.Outage != "" {
		return
	}
	a.account.report(affiliationTrouble, a.to, strings.Join(a.groups(), " "), status)
}

func (a *affiliation) subscribe() {
	account := a.account
	r := account.NewRequest(a.to, account.infoAbout(a.group))
	r.Contact, r.Headers = signalling.Contact(account.contactID), append(r.Headers, sipua.H("Accept", xmlbody.PresenceType))
	a.subscription = account.base.UA.Subscribe(r, signalling.AffiliationEvent, 0, sipua.SubscriptionHandler{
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
				a.lost()
			}
			a.notified, a.unwatched = nil, true
			a.apply()
		},
	})
}

func (a *affiliation) takeNotify(notify *sipua.Message) {
	limits := a.account.base.BodyLimits
	parts, _ := multipart.Split(notify.ContentType(), notify.Body, limits) // With no parts the next step fails.
	state, err := xmlbody.ParsePresence(parts.Find(xmlbody.PresenceType), limits)
	if err != nil {
		a.account.base.Drop("notify_malformed")
		return
	}
	a.notified, a.notifiedAt, a.unwatched, a.awaitsNotify = &state, time.Now(), false, false
	a.outdated = a.outdated && a.to.server.Fault() != ""
	a.apply()
	if a.audited = false; a.wasForgotten {
		a.wasForgotten = false
		a.account.observer.ServerRestarted()
	}
}

func (a *affiliation) apply() {
	for _, group := range a.groups() {
		status := a.statusOf(group)
		lost := status != mcptt.Affiliated && a.account.status[group] == mcptt.Affiliated && !a.cutOff(group)
		if lost && status == mcptt.Affiliating {
			a.publication.Refresh() // The server has dropped it: ask again, and learn why.
		}
		if lost {
			a.lost()
		}
		a.account.setStatus(group, status)
	}
	a.recovering = a.recovering && !a.decided()
	a.account.retryIfRecovered()
}

// decided reports whether the server has said all that it will about the latest renewal.
func (a *affiliation) decided() bool {
	if a.awaitsAnswer || a.failure != "" || a.unwatched {
		return !a.awaitsAnswer
	}
	return !a.awaitsNotify && !slices.ContainsFunc(a.groups(), func(group string) bool { return a.statusOf(group) == mcptt.Affiliating })
}

func (a *affiliation) forgotten() {
	if a.wasForgotten = true; !a.recovering {
		a.account.forgotten()
	}
}

// lost follows up a sign that the server has restarted.
func (a *affiliation) lost() {
	a.forgotten()
	if !a.audited {
		return
	}
	if a.audited = false; a.account.client != nil {
		a.account.servers.registerAllAgain()
	} else {
		a.account.servers.recheckAffiliations(a)
	}
}

// statusOf depends on no order of events: a refusal stands whatever is notified meanwhile.
func (a *affiliation) statusOf(group string) mcptt.AffiliationStatus {
	switch {
	case a.failure != "":
		return a.failure
	case a.unwatched, a.cutOff(group):
		return mcptt.AffiliationUnknown
	case a.notified != nil && a.listedIn(*a.notified, group):
		return mcptt.Affiliated
	}
	return mcptt.Affiliating
}

// cutOff reports whether a group's server is out of reach, or has said nothing of the group since it was.
func (a *affiliation) cutOff(group string) bool {
	return a.outdated || a.to.server.Fault() != "" || a.account.servers.ControllerOf(group).server.Fault() != ""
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
	return slices.ContainsFunc([]string{a.document.Tuples[0].ID, a.account.user.ID, a.account.user.PublicID}, func(name string) bool {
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

func (a *affiliation) refresh() { a.renew(a.publication.Refresh) }

func (a *affiliation) renew(publish func()) {
	a.awaitsAnswer, a.awaitsNotify = true, true
	publish()
	if a.subscription != nil {
		a.subscription.Refresh()
	}
}

func (a *affiliation) close() {
	a.closed = true
	if a.subscription != nil {
		a.subscription.Close()
	}
	a.publication.Close()
}
