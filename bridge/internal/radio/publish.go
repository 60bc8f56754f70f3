package radio

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

const (
	// publicationsPerUser bounds what a user's radios can publish. The oldest gives way.
	publicationsPerUser = 16
	defaultExpires      = time.Hour
)

// publications are what a user's radios have published, and who watches that.
type publications struct {
	list                                  []*publication // Oldest first.
	affiliationWatchers, settingsWatchers signalling.Watchers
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
func (p *publications) answerMode() (mode mcptt.AnswerMode) {
	for _, published := range p.list {
		mode = cmp.Or(published.answerMode, mode)
	}
	return mode
}

// groupsByClient lists the affiliations that radios want.
func (p *publications) groupsByClient() map[string][]string {
	wanted := map[string][]string{}
	for _, published := range p.list {
		if published.event == signalling.AffiliationEvent {
			wanted[published.client] = published.groups
		}
	}
	return wanted
}

func (p *publications) remove(gone func(*publication) bool) {
	p.list = slices.DeleteFunc(p.list, func(published *publication) bool {
		if gone(published) {
			published.timer.Stop()
			p.changed(published.event)
		}
		return gone(published)
	})
}

func (p *publications) changed(event string) {
	if event == signalling.SettingsEvent {
		p.settingsWatchers.Notify()
	}
}

func (p *publications) close() {
	p.remove(func(*publication) bool { return true })
	p.affiliationWatchers.Terminate("deactivated")
	p.settingsWatchers.Terminate("deactivated")
}

func expiresOf(text string) (time.Duration, *mcptt.Refusal) {
	if text == "" {
		return defaultExpires, nil
	}
	seconds, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, mcptt.BadRequest("Expires is not a number of seconds")
	}
	return time.Duration(min(seconds, math.MaxUint32)) * time.Second, nil
}

func expiresHeader(name string, expires time.Duration) sipua.Header {
	return sipua.H(name, strconv.FormatInt(int64(expires/time.Second), 10))
}

// events are those that each method is served for.
var events = map[string][]string{
	"PUBLISH":   {signalling.SettingsEvent, signalling.AffiliationEvent},
	"SUBSCRIBE": {signalling.ConferenceEvent, signalling.AffiliationEvent, signalling.SettingsEvent},
}

// rejectsEvent answers a request for an event that is not served, and reports whether it has.
func rejectsEvent(in *sipua.Incoming) bool {
	allowed := events[in.Method]
	if allowed == nil || slices.Contains(allowed, sipua.Token(in.Header("Event"))) {
		return false
	}
	in.Reject(489, "", sipua.H("Allow-Events", strings.Join(allowed, ", ")))
	return true
}

// servePublish takes a radio's settings (TS 24.379 §7.3.3) or affiliations (§9.2.2.2.3).
func (u *user) servePublish(r signalling.Request) *mcptt.Refusal {
	event := sipua.Token(r.Header("Event"))
	expires, refused := expiresOf(r.Header("Expires"))
	switch {
	case rejectsEvent(r.Incoming):
		return nil
	case refused != nil:
		return refused
	case event == signalling.AffiliationEvent && expires != 0 && expires != sipua.Forever:
		r.Reject(423, "", expiresHeader("Min-Expires", sipua.Forever))
		return nil
	}
	published, refused := u.readPublication(r, event)
	if refused != nil {
		return refused
	}
	linkOf(r).accept(r)
	loggingOff := event == signalling.SettingsEvent && expires == 0 // That ends the client's affiliations too.
	u.published.remove(func(other *publication) bool {
		return other.client == published.client && (other.event == event || loggingOff)
	})
	if loggingOff {
		linkOf(r).logOff(published.client)
	}
	published.tag = function.NewID()
	if expires > 0 {
		if len(u.published.list) == publicationsPerUser {
			oldest := u.published.list[0]
			u.published.remove(func(other *publication) bool { return other == oldest })
		}
		u.published.list = append(u.published.list, published)
		u.published.changed(event)
		published.timer = u.base.Loop.After(expires, func() {
			u.published.remove(func(other *publication) bool { return other == published })
		})
	}
	r.Respond(sipua.Response{Headers: []sipua.Header{sipua.H("SIP-ETag", published.tag), expiresHeader("Expires", expires)}})
	u.UpdatePresence()
	u.published.affiliationWatchers.Notify()
	return nil
}

// readPublication returns what the body says or, without one, what SIP-If-Match names.
func (u *user) readPublication(r signalling.Request, event string) (*publication, *mcptt.Refusal) {
	limits := u.base.BodyLimits
	if body := r.Parts.Find(xmlbody.SettingsType); body != nil && event == signalling.SettingsEvent {
		read, err := xmlbody.ParseSettings(body, limits)
		if err != nil {
			return nil, signalling.BadBody(err)
		}
		return &publication{event: event, client: read.ClientID, answerMode: read.AnswerMode}, nil
	}
	if body := r.Parts.Find(xmlbody.PresenceType); body != nil && event == signalling.AffiliationEvent {
		read, err := xmlbody.ParsePresence(body, limits)
		if err != nil {
			return nil, signalling.BadBody(err)
		}
		return u.affiliationsIn(read)
	}
	tag := r.Header("SIP-If-Match")
	for _, published := range u.published.list {
		if published.event == event && published.tag == tag {
			return published, nil
		}
	}
	if tag != "" {
		return nil, &mcptt.Refusal{Status: 412}
	}
	return nil, mcptt.BadRequest("the PUBLISH has neither a document for its event nor SIP-If-Match")
}

// affiliationsIn leaves out groups that the user may not use; the NOTIFY then does not list them.
func (u *user) affiliationsIn(read xmlbody.Presence) (*publication, *mcptt.Refusal) {
	if len(read.Tuples) != 1 || read.Tuples[0].ID == "" {
		return nil, mcptt.BadRequest("the document must have one tuple, whose id is the client ID")
	}
	if read.Entity != "" && !u.IsNamed(read.Entity) {
		return nil, mcptt.NotAuthorised
	}
	published := &publication{event: signalling.AffiliationEvent, client: read.Tuples[0].ID, publishID: read.PublishID}
	for _, id := range u.Groups {
		if slices.ContainsFunc(read.Tuples[0].Affiliations, func(a xmlbody.Affiliation) bool { return identity.Equal(a.Group, id) }) {
			published.groups = append(published.groups, id)
		}
	}
	if asked := read.Tuples[0].Affiliations; len(published.groups) < len(asked) {
		u.logOthersGroups(asked)
	}
	return published, nil
}
