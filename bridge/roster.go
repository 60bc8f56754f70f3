package bridge

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// rosterDelay keeps the subscription out of the way of the call's first words.
	rosterDelay = 250 * time.Millisecond
	// rosterSize keeps the list within one control message.
	rosterSize = 200
)

// roster follows who is in a call, by the conference event (TS 24.379 §10.1.3).
type roster struct {
	starting     *loop.Timer
	subscription *sipua.Subscription
	participants []sipbody.Participant
	version      uint32
	changed      func()
	watchers     watchers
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
	r.Headers = append(r.Headers, sipua.H("Accept", sipbody.ConferenceType))
	if c.dialog != nil && c.user.presence.serviceRoute(to) == nil {
		r.Route = c.dialog.Route()
	}
	c.roster.subscription = c.f.ua.Subscribe(r, conferenceEvent, 0, sipua.SubscriptionHandler{
		OnNotify: guarded(c, c.takeRoster),
		OnStatus: guarded(c, func(status sipua.Status) {
			if !status.Active && len(c.roster.participants) > 0 { // Better no list than a stale one.
				c.roster.set(nil)
			}
		}),
	})
}

func (c *call) takeRoster(notify *sipua.Message) {
	limits := c.f.settings.bodyLimits
	parts, _ := sipbody.Split(notify.ContentType(), notify.Body, limits) // With no parts the next step fails.
	conference, err := sipbody.ParseConference(parts.Find(sipbody.ConferenceType), limits)
	if err != nil {
		c.f.metrics.Drop("notify_malformed")
		return
	}
	var present []sipbody.Participant
	if conference.Partial {
		present = c.roster.participants
	}
	for _, p := range conference.Participants {
		present = slices.DeleteFunc(present, func(other sipbody.Participant) bool { return other.User == p.User })
		if p.Status == sipbody.Connected && len(present) < rosterSize {
			present = append(present, p)
		}
	}
	c.roster.set(present)
}

func (r *roster) set(participants []sipbody.Participant) {
	r.participants = participants
	r.version++
	r.watchers.notify()
	if r.changed != nil {
		r.changed()
	}
}

func (r *roster) users() (ids []string) {
	for _, p := range r.participants {
		ids = append(ids, p.User)
	}
	return ids
}

func (r *roster) close() {
	r.starting.Stop()
	if r.subscription != nil {
		r.subscription.Close()
	}
	r.participants = nil
	r.watchers.terminate("noresource")
}

// serveRoster takes a radio's SUBSCRIBE to the session identity of a call that it is in.
// One to our own address may name the group instead: the identity of a call that
// this gateway's controlling plugin hosts leads there, not here.
func (u *user) serveRoster(r request) *refusal {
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
	c.roster.watchers.accept(r, sipua.NotifierHandler{State: func() (string, []byte) {
		if c.roster.version == 0 {
			return "", nil
		}
		return sipbody.ConferenceType, sipbody.Conference{Entity: c.group, Version: c.roster.version, Participants: c.roster.participants}.Marshal()
	}})
	return nil
}
