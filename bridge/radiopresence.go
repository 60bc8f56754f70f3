package bridge

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/consoleproto"
	"github.com/mcptt-bridge/mcptt-bridge/internal/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
)

const (
	settingsEvent    = "poc-settings"
	affiliationEvent = "presence"
	// publicationsPerUser bounds what a user's radios can publish. The oldest gives way.
	publicationsPerUser = 16
	defaultExpires      = time.Hour
)

// radioPresence is what a user's radios have registered and published.
type radioPresence struct {
	binding      *address
	bindingTimer *loop.Timer
	publications []*publication // Oldest first.
	watchers     watchers
}

// publication is one client's settings, or its whole set of groups (RFC 3903).
type publication struct {
	event, tag string
	client     string
	answerMode sipbody.AnswerMode
	groups     []string
	publishID  string
	timer      *loop.Timer
}

// answerMode is the latest that was published, or empty.
func (p *radioPresence) answerMode() (mode sipbody.AnswerMode) {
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
		}
		return gone(published)
	})
}

func (p *radioPresence) close() {
	p.bindingTimer.Stop()
	p.binding = nil
	p.remove(func(*publication) bool { return true })
	p.watchers.terminate("deactivated")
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

// serveRegister keeps the latest Contact of a radio that has no SIP core, for
// on-demand calls. A core's third-party REGISTER names the core, and binds nothing.
func (u *user) serveRegister(r request) *refusal {
	param, _ := sipua.Param(r.Header("Contact"), "expires")
	expires, refused := expiresOf(cmp.Or(param, r.Header("Expires")))
	if refused != nil {
		return refused
	}
	expires = min(expires, defaultExpires)
	headers, own := []sipua.Header{expiresHeader("Expires", expires)}, identity.Equal(r.From(), r.To())
	switch contact, bound := r.Contact(), u.radio.binding; {
	case contact == "":
	case contact == "*" && expires != 0:
		return badRequest("Contact * needs Expires 0")
	case expires != 0 && own:
		u.radio.bindingTimer.Stop()
		u.radio.binding, u.radio.bindingTimer = &address{contact, r.Route()}, u.f.loop.After(expires, u.unregister)
		u.presence.update()
		headers = append(headers, sipua.H("Contact", sipua.Address(contact)+";expires="+headers[0].Value))
	case expires == 0 && (bound == nil || contact == "*" || contact == bound.uri):
		u.unregister() // A radio that has moved gives up its old Contact, and keeps the new.
	}
	r.Respond(sipua.Response{Headers: headers})
	return nil
}

// unregister also ends what radios have published, unless one still has a session.
func (u *user) unregister() {
	u.radio.bindingTimer.Stop()
	u.radio.binding = nil
	if len(devicesOf[*radioSession](u)) == 0 {
		u.radio.remove(func(*publication) bool { return true })
	}
	u.presence.update()
	u.radio.watchers.notify()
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
	if body := r.Parts.Find(sipbody.SettingsType); body != nil && event == settingsEvent {
		read, err := sipbody.ParseSettings(body, limits)
		if err != nil {
			return nil, badBody(err)
		}
		return &publication{event: event, client: read.ClientID, answerMode: read.AnswerMode}, nil
	}
	if body := r.Parts.Find(sipbody.PresenceType); body != nil && event == affiliationEvent {
		read, err := sipbody.ParsePresence(body, limits)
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
func (u *user) affiliationsIn(read sipbody.Presence) (*publication, *refusal) {
	if len(read.Tuples) != 1 || read.Tuples[0].ID == "" {
		return nil, badRequest("the document must have one tuple, whose id is the client ID")
	}
	if read.Entity != "" && u.f.users.named(read.Entity) != u {
		return nil, notAuthorised
	}
	published := &publication{event: affiliationEvent, client: read.Tuples[0].ID, publishID: read.PublishID}
	for _, id := range u.Groups {
		if slices.ContainsFunc(read.Tuples[0].Affiliations, func(a sipbody.Affiliation) bool { return identity.Equal(a.Group, id) }) {
			published.groups = append(published.groups, id)
		}
	}
	return published, nil
}

func (u *user) serveSubscribe(r request) *refusal {
	switch sipua.Token(r.Header("Event")) {
	case "conference":
		return u.serveRoster(r)
	case affiliationEvent:
		if r.Info.RequestURI != "" && u.f.users.named(r.Info.RequestURI) != u {
			return notAuthorised
		}
		u.radio.watchers.accept(r, u.affiliationState)
		return nil
	}
	return rejectEvent(r, "conference", affiliationEvent)
}

// affiliationState is the NOTIFY for radios (§9.2.2.2.5). Where the controlling
// function does not say, calls work all the same, so the group counts as affiliated.
func (u *user) affiliationState() (contentType string, body []byte) {
	state := sipbody.Presence{Entity: u.ID}
	for _, published := range u.radio.publications {
		state.PublishID = cmp.Or(published.publishID, state.PublishID)
	}
	wanted := u.radio.groupsByClient()
	for _, client := range slices.Sorted(maps.Keys(wanted)) {
		tuple := sipbody.Tuple{ID: client}
		for _, group := range wanted[client] {
			switch u.presence.statusOf(group) {
			case consoleproto.Affiliating:
				tuple.Affiliations = append(tuple.Affiliations, sipbody.Affiliation{Group: group, Status: sipbody.Affiliating})
			case consoleproto.Affiliated, consoleproto.AffiliationUnknown:
				tuple.Affiliations = append(tuple.Affiliations, sipbody.Affiliation{Group: group, Status: sipbody.Affiliated})
			case consoleproto.AffiliationRefused:
			}
		}
		state.Tuples = append(state.Tuples, tuple)
	}
	return sipbody.PresenceType, state.Marshal()
}
