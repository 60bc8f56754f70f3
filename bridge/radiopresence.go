package bridge

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

const (
	settingsEvent    = "poc-settings"
	affiliationEvent = "presence"
	conferenceEvent  = "conference"
	// publicationsPerUser bounds what a user's radios can publish. The oldest gives way.
	publicationsPerUser = 16
	defaultExpires      = time.Hour
)

// radioPresence is what a user's radios have registered and published.
type radioPresence struct {
	binding          *address
	bindingTimer     *loop.Timer
	publications     []*publication // Oldest first.
	watchers         watchers       // Of the affiliations.
	settingsWatchers watchers
}

// publication is one client's settings, or its whole set of groups (RFC 3903).
type publication struct {
	event, tag string
	client     string
	answerMode mcptt.AnswerMode
	groups     []string
	publishID  string
	timer      *loop.Timer
}

// answerMode is the latest that was published, or empty.
func (p *radioPresence) answerMode() (mode mcptt.AnswerMode) {
	for _, published := range p.publications {
		mode = cmp.Or(published.answerMode, mode)
	}
	return mode
}

// groupsByClient lists the affiliations that radios want.
func (p *radioPresence) groupsByClient() map[string][]string {
	wanted := map[string][]string{}
	for _, published := range p.publications {
		if published.event == affiliationEvent {
			wanted[published.client] = published.groups
		}
	}
	return wanted
}

func (p *radioPresence) remove(gone func(*publication) bool) {
	p.publications = slices.DeleteFunc(p.publications, func(published *publication) bool {
		if gone(published) {
			published.timer.Stop()
			p.changed(published.event)
		}
		return gone(published)
	})
}

func (p *radioPresence) changed(event string) {
	if event == settingsEvent {
		p.settingsWatchers.notify()
	}
}

func (p *radioPresence) close() {
	p.bindingTimer.Stop()
	p.binding = nil
	p.remove(func(*publication) bool { return true })
	p.watchers.terminate("deactivated")
	p.settingsWatchers.terminate("deactivated")
}

func expiresOf(text string) (time.Duration, *refusal) {
	if text == "" {
		return defaultExpires, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, badRequest("Expires is not a number of seconds")
	}
	return time.Duration(min(seconds, math.MaxUint32)) * time.Second, nil
}

func expiresHeader(name string, expires time.Duration) sipua.Header {
	return sipua.H(name, strconv.FormatInt(int64(expires/time.Second), 10))
}

func rejectEvent(r request, allowed ...string) *refusal {
	r.Reject(489, "", sipua.H("Allow-Events", strings.Join(allowed, ", ")))
	return nil
}

// servePublish takes a radio's settings (TS 24.379 §7.3.3) or affiliations (§9.2.2.2.3).
func (u *user) servePublish(r request) *refusal {
	event := sipua.Token(r.Header("Event"))
	expires, refused := expiresOf(r.Header("Expires"))
	switch {
	case event != settingsEvent && event != affiliationEvent:
		return rejectEvent(r, settingsEvent, affiliationEvent)
	case refused != nil:
		return refused
	case event == affiliationEvent && expires != 0 && expires != sipua.Forever:
		r.Reject(423, "", expiresHeader("Min-Expires", sipua.Forever))
		return nil
	}
	published, refused := u.readPublication(r, event)
	if refused != nil {
		return refused
	}
	loggingOff := event == settingsEvent && expires == 0 // That ends the client's affiliations too.
	u.radio.remove(func(other *publication) bool {
		return other.client == published.client && (other.event == event || loggingOff)
	})
	published.tag = newID()
	if expires > 0 {
		if len(u.radio.publications) == publicationsPerUser {
			oldest := u.radio.publications[0]
			u.radio.remove(func(other *publication) bool { return other == oldest })
		}
		u.radio.publications = append(u.radio.publications, published)
		u.radio.changed(event)
		published.timer = u.f.loop.After(expires, func() {
			u.radio.remove(func(other *publication) bool { return other == published })
		})
	}
	r.Respond(sipua.Response{Headers: []sipua.Header{sipua.H("SIP-ETag", published.tag), expiresHeader("Expires", expires)}})
	u.presence.update()
	u.radio.watchers.notify()
	return nil
}

// readPublication returns what the body says or, without one, what SIP-If-Match names.
func (u *user) readPublication(r request, event string) (*publication, *refusal) {
	limits := u.f.settings.bodyLimits
	if body := r.Parts.Find(xmlbody.SettingsType); body != nil && event == settingsEvent {
		read, err := xmlbody.ParseSettings(body, limits)
		if err != nil {
			return nil, badBody(err)
		}
		return &publication{event: event, client: read.ClientID, answerMode: read.AnswerMode}, nil
	}
	if body := r.Parts.Find(xmlbody.PresenceType); body != nil && event == affiliationEvent {
		read, err := xmlbody.ParsePresence(body, limits)
		if err != nil {
			return nil, badBody(err)
		}
		return u.affiliationsIn(read)
	}
	tag := r.Header("SIP-If-Match")
	for _, published := range u.radio.publications {
		if published.event == event && published.tag == tag {
			return published, nil
		}
	}
	if tag != "" {
		return nil, &refusal{status: 412}
	}
	return nil, badRequest("the PUBLISH has neither a document for its event nor SIP-If-Match")
}

// affiliationsIn leaves out groups that the user may not use; the NOTIFY then does not list them.
func (u *user) affiliationsIn(read xmlbody.Presence) (*publication, *refusal) {
	if len(read.Tuples) != 1 || read.Tuples[0].ID == "" {
		return nil, badRequest("the document must have one tuple, whose id is the client ID")
	}
	if read.Entity != "" && !u.isNamed(read.Entity) {
		return nil, notAuthorised
	}
	published := &publication{event: affiliationEvent, client: read.Tuples[0].ID, publishID: read.PublishID}
	for _, id := range u.Groups {
		if slices.ContainsFunc(read.Tuples[0].Affiliations, func(a xmlbody.Affiliation) bool { return identity.Equal(a.Group, id) }) {
			published.groups = append(published.groups, id)
		}
	}
	return published, nil
}

func (u *user) serveSubscribe(r request) *refusal {
	switch event := sipua.Token(r.Header("Event")); {
	case event == conferenceEvent:
		return u.serveRoster(r)
	case event != affiliationEvent && event != settingsEvent:
		return rejectEvent(r, conferenceEvent, affiliationEvent, settingsEvent)
	case r.Info.RequestURI != "" && !u.isNamed(r.Info.RequestURI):
		return notAuthorised
	case event == settingsEvent:
		u.radio.settingsWatchers.accept(r, sipua.NotifierHandler{State: u.settingsState})
	default:
		u.radio.watchers.accept(r, sipua.NotifierHandler{State: u.affiliationState})
	}
	return nil
}

// settingsState is what each of the user's radios has published (§7.3.6).
func (u *user) settingsState() (contentType string, body []byte) {
	var all []xmlbody.Settings
	for _, published := range u.radio.publications {
		if published.event == settingsEvent {
			all = append(all, xmlbody.Settings{ClientID: published.client, AnswerMode: published.answerMode})
		}
	}
	return xmlbody.SettingsType, xmlbody.MarshalSettings(all)
}

// affiliationState is the NOTIFY for radios (§9.2.2.2.5). Where the controlling
// function does not say, calls work all the same, so the group counts as affiliated.
func (u *user) affiliationState() (contentType string, body []byte) {
	state := xmlbody.Presence{Entity: u.ID}
	for _, published := range u.radio.publications {
		state.PublishID = cmp.Or(published.publishID, state.PublishID)
	}
	wanted := u.radio.groupsByClient()
	for _, client := range slices.Sorted(maps.Keys(wanted)) {
		tuple := xmlbody.Tuple{ID: client}
		for _, group := range wanted[client] {
			switch u.presence.statusOf(group) {
			case protocol.Affiliating:
				tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Group: group, Status: xmlbody.Affiliating})
			case protocol.Affiliated, protocol.AffiliationUnknown:
				tuple.Affiliations = append(tuple.Affiliations, xmlbody.Affiliation{Group: group, Status: xmlbody.Affiliated})
			case protocol.AffiliationRefused:
			}
		}
		state.Tuples = append(state.Tuples, tuple)
	}
	return xmlbody.PresenceType, state.Marshal()
}
