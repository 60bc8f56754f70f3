package bridge

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/conference"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// rosterDelay keeps the subscription out of the way of the call's first words.
	rosterDelay = 250 * time.Millisecond
	// rosterPatience is the wait for the rest of a list that is shorter than its own count,
	// and the least time between two requests for the full state.
	rosterPatience = 2 * time.Second
	// pausePerParticipant spaces the changes of a long list, since a console gets all of it each time.
	pausePerParticipant = time.Millisecond
	// rosterBudget is how many octets of a console's message, which may have 64 KiB, the list can take.
	rosterBudget = 61 << 10
)

// roster follows who is in a call, by the conference event (TS 24.379 §10.1.3).
type roster struct {
	starting     *loop.Timer
	subscription *sipua.Subscription
	state        conference.Follower
	asking       *loop.Timer // For the full state.
	asked        time.Time

	shown    conference.Roster // The latest whole list, if known.
	known    bool
	shownAt  time.Time
	showing  *loop.Timer
	changed  func()
	watchers watchers
}

// followRoster subscribes, unless the call has. changed may be nil.
func (c *call) followRoster(changed func()) {
	if changed != nil {
		c.roster.changed = changed
	}
	if c.roster.starting != nil {
		return
	}
	c.roster.starting = c.f.loop.After(rosterDelay, func() { c.guard(c.subscribeToRoster) })
}

func (c *call) subscribeToRoster() {
	info := c.user.vouchFor(mcpttinfo.Info{RequestURI: c.group})
	to := c.f.settings.controllerOf(c.group)
	r := c.user.towards(to, infoPart(info))
	r.URI, r.Contact = c.session, contact(c.id)
	r.Headers = append(r.Headers, sipua.H("Accept", xmlbody.ConferenceType))
	if c.dialog != nil && c.user.presence.serviceRoute(to) == nil {
		r.Route = c.dialog.Route()
	}
	c.roster.subscription = c.f.ua.Subscribe(r, conferenceEvent, 0, sipua.SubscriptionHandler{
		OnNotify: guarded(c, c.takeRoster),
		OnStatus: guarded(c, func(status sipua.Status) {
			if !status.Active {
				c.roster.state = conference.Follower{}
				c.roster.withdraw()
			}
		}),
	})
}

func (c *call) takeRoster(notify *sipua.Message) {
	r, limits := &c.roster, c.f.settings.bodyLimits
	parts, _ := multipart.Split(notify.ContentType(), notify.Body, limits) // With no parts the next step fails.
	document, err := xmlbody.ParseConference(parts.Find(xmlbody.ConferenceType), limits)
	if err != nil {
		c.f.metrics.Drop("notify_malformed")
		return
	}
	r.showing.Stop()
	switch r.state.Take(document) {
	case conference.Whole:
		c.showRoster(time.Duration(len(r.shown))*pausePerParticipant - time.Since(r.shownAt))
	case conference.Short:
		c.showRoster(rosterPatience)
	case conference.Gap:
		r.asking.Stop()
		r.asking = c.f.loop.After(rosterPatience-time.Since(r.asked), func() {
			r.asked = time.Now()
			r.subscription.Refresh()
		})
		r.withdraw()
	case conference.TooLong:
		c.f.metrics.Drop("roster_too_long")
		r.withdraw()
	case conference.Incomplete:
	}
}

func (c *call) showRoster(after time.Duration) {
	r := &c.roster
	show := func() {
		r.state.Settle()
		r.shownAt = time.Now()
		if list := r.state.Roster(); !r.known || !slices.Equal(list, r.shown) {
			r.set(list)
		}
	}
	if after <= 0 {
		show()
		return
	}
	r.showing = c.f.loop.After(after, func() { c.guard(show) })
}

// withdraw holds that no list is better than a stale one.
func (r *roster) withdraw() {
	if r.showing.Stop(); len(r.shown) > 0 {
		r.set(nil)
	}
}

func (r *roster) set(list conference.Roster) {
	r.shown, r.known = list, true
	r.watchers.notify()
	if r.changed != nil {
		r.changed()
	}
}

// users is the list for a console: all of it or, if that does not fit, nothing.
func (r *roster) users() (ids []string) {
	size := 0
	for _, p := range r.shown {
		quoted, _ := json.Marshal(clip(p.User)) // A string cannot fail.
		if size += len(quoted) + len(","); size > rosterBudget {
			return nil
		}
		ids = append(ids, p.User)
	}
	return ids
}

func (r *roster) close() {
	r.starting.Stop()
	r.asking.Stop()
	r.showing.Stop()
	if r.subscription != nil {
		r.subscription.Close()
	}
	r.state, r.shown = conference.Follower{}, nil
	r.watchers.terminate("noresource")
}

// serveRoster takes a radio's SUBSCRIBE to the session identity of a call that it is in.
// One to our own address may name the group instead, as after the controlling plugin's redirection.
func (u *user) serveRoster(r request) *refusal {
	if r.Info.CallingUserID != "" && !u.isNamed(r.Info.CallingUserID) {
		return notAuthorised
	}
	legID, _ := u.f.ua.ContactID(r.RequestURI)
	toService := sameService(r.RequestURI, u.f.settings.URI)
	i := slices.IndexFunc(u.calls, func(c *call) bool {
		named := identity.Equal(c.session, r.RequestURI) || c.leg.name() == legID || toService && identity.Equal(c.group, r.Info.RequestURI)
		return named && c.group != "" && c.session != ""
	})
	if i < 0 {
		return noSuchCall
	}
	c := u.calls[i]
	if c.broadcast {
		return forbidden("105 subscription not allowed in a broadcast group call")
	}
	c.followRoster(nil)
	feed := conference.Feed{Entity: c.group}
	c.roster.watchers.accept(r, sipua.NotifierHandler{Pages: func(page sipua.Page) (string, []byte, bool) {
		if !c.roster.known {
			return "", nil, false
		}
		return feed.Next(c.roster.shown, page)
	}})
	return nil
}
