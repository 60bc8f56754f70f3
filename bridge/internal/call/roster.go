package call

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/conference"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// rosterDelay keeps the subscription out of the way of the call's first words.
	rosterDelay = 250 * time.Millisecond
	// rosterWait is the wait for the rest of a list that is shorter than its own count,
	// and the least time between two requests for the full state.
	rosterWait = 2 * time.Second
	// pausePerParticipant spaces the changes of a long list, since a console gets all of it each time.
	pausePerParticipant = time.Millisecond
	// WatchersPerState bounds the subscriptions that radios hold to one call, or to one user's affiliations or settings.
	WatchersPerState = 8
)

// Roster follows who is in a call, by the conference event (TS 24.379 §10.1.3).
type Roster struct {
	m            *Manager
	call         *Call
	starting     *loop.Timer
	subscription *sipua.Subscription
	state        conference.Follower
	asking       *loop.Timer // For the full state.
	asked        time.Time

	shown    conference.Roster // The latest whole list, if known.
	known    bool
	gaps     int // How often a NOTIFY was missed.
	shownAt  time.Time
	showing  *loop.Timer
	changed  func()
	watchers signalling.Watchers
}

// Participants is the latest whole list. It is empty while none is known.
func (r *Roster) Participants() conference.Roster { return r.shown }

// Follow subscribes, unless the call has, and calls changed for each new list.
func (r *Roster) Follow(changed func()) {
	r.changed = changed
	r.start()
}

// Watch takes a client's own SUBSCRIBE to the list.
func (r *Roster) Watch(in *sipua.Incoming) {
	r.start()
	feed, gaps := conference.Feed{Entity: r.call.info.Group}, r.gaps
	r.watchers.Accept(in, signalling.Contact("state"), WatchersPerState, sipua.NotifierHandler{
		Pages: func(page sipua.Page) (string, []byte, bool) {
			if !r.known {
				return "", nil, false
			}
			page.Anew, gaps = page.Anew || gaps != r.gaps, r.gaps
			return feed.Next(r.shown, page)
		},
	})
}

func (r *Roster) start() {
	if r.starting == nil {
		r.starting = r.after(rosterDelay, r.subscribe)
	}
}

func (r *Roster) after(delay time.Duration, task func()) *loop.Timer {
	return r.m.base.Loop.After(delay, func() { r.call.Guard(task) })
}

func (r *Roster) subscribe() {
	c := r.call
	account, to := c.user.account, c.m.controllerOf(c.info.Group)
	request := account.NewRequest(to, signalling.InfoPart(account.AssertSender(mcpttinfo.Info{RequestURI: c.info.Group})))
	request.URI, request.Contact = c.info.SessionURI, signalling.Contact(c.info.ID)
	request.Headers = append(request.Headers, sipua.H("Accept", xmlbody.ConferenceType))
	if c.dialog != nil && account.ServiceRoute(to) == nil {
		request.Route = c.dialog.Route()
	}
	r.subscription = c.m.base.UA.Subscribe(request, signalling.ConferenceEvent, 0, sipua.SubscriptionHandler{
		OnNotify: Guarded(c.Guard, r.take),
		OnStatus: Guarded(c.Guard, func(status sipua.Status) {
			if !status.Active {
				r.state = conference.Follower{}
				r.withdraw()
			}
		}),
	})
}

func (r *Roster) reroute() {
	if c := r.call; r.subscription != nil {
		r.subscription.Reroute(c.user.account.ServiceRoute(c.m.controllerOf(c.info.Group)))
	}
}

func (r *Roster) take(notify *sipua.Message) {
	base := r.m.base
	parts, _ := multipart.Split(notify.ContentType(), notify.Body, base.BodyLimits) // With no parts the next step fails.
	document, err := xmlbody.ParseConference(parts.Find(xmlbody.ConferenceType), base.BodyLimits)
	if err != nil {
		base.Drop("notify_malformed")
		return
	}
	r.showing.Stop()
	switch r.state.Take(document) {
	case conference.Whole:
		r.show(time.Duration(len(r.shown))*pausePerParticipant - time.Since(r.shownAt))
	case conference.Short:
		r.show(rosterWait)
	case conference.Gap:
		r.asking.Stop()
		r.asking = r.after(rosterWait-time.Since(r.asked), func() {
			r.asked = time.Now()
			r.subscription.Refresh()
		})
		r.suspend()
	case conference.TooLong:
		base.Drop("roster_too_long")
		r.withdraw()
	case conference.Incomplete:
	}
}

func (r *Roster) show(delay time.Duration) {
	if delay > 0 {
		r.showing = r.after(delay, func() { r.show(0) })
		return
	}
	r.state.Settle()
	r.shownAt = time.Now()
	if list := r.state.Roster(); !r.known || !slices.Equal(list, r.shown) {
		r.set(list)
	}
}

// suspend drops the list until the full state has come. Watchers are told nothing
// meanwhile, since they would take an empty list to say that everyone has left.
func (r *Roster) suspend() {
	if !r.known {
		return
	}
	r.shown, r.known = nil, false
	r.gaps++
	if r.changed != nil {
		r.changed()
	}
}

// withdraw empties a list that may not come back, since no list is better than a stale one.
func (r *Roster) withdraw() {
	if r.showing.Stop(); len(r.shown) > 0 || !r.known && r.gaps > 0 {
		r.set(nil)
	}
}

func (r *Roster) set(list conference.Roster) {
	r.shown, r.known = list, true
	r.watchers.Notify()
	if r.changed != nil {
		r.changed()
	}
}

func (r *Roster) close() {
	r.starting.Stop()
	r.asking.Stop()
	r.showing.Stop()
	if r.subscription != nil {
		r.subscription.Close()
	}
	r.state, r.shown = conference.Follower{}, nil
	r.watchers.Terminate("noresource")
}
