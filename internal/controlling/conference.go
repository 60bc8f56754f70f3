package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/conference"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

const (
	// rosterDelay gathers the joins at the start of a call into one NOTIFY per subscriber.
	rosterDelay = 100 * time.Millisecond
	// delayPerWatcher keeps a large call to 500 notified changes a second.
	delayPerWatcher = 2 * time.Millisecond
)

// rosterWatchers are one user's subscriptions to a call's conference event.
type rosterWatchers struct {
	signalling.Watchers
	// roster is what they are to be told. All of a call's share one copy.
	roster conference.Roster
}

// watchConference lets a participant follow who is in the call (TS 24.379 §10.1.3.4).
func (f *controllingFunction) watchConference(r signalling.Request) *mcptt.Refusal {
	c, user := f.callAt(r.RequestURI), r.Info.CallingUserID
	switch {
	case c == nil || c.group == nil:
		return unknownCall
	case c.broadcast:
		return broadcastState
	case !c.has(user):
		return notInCall
	}
	key := identity.Key(user)
	if c.watchers[key] == nil {
		c.watchers[key] = &rosterWatchers{}
	}
	w, feed := c.watchers[key], conference.Feed{Entity: c.group.ID}
	w.roster = c.sharedRoster()
	w.Accept(r.Incoming, sipua.Contact{ID: c.id}, perUser, sipua.NotifierHandler{Pages: func(page sipua.Page) (string, []byte, bool) {
		if page.Last && !c.has(user) {
			return "", nil, false
		}
		return feed.Next(w.roster, page)
	}})
	return nil
}

// redirectWatcher sends a client's own SUBSCRIBE to the participating functions,
// which alone know who the client is. It reports whether the request was one.
func (f *controllingFunction) redirectWatcher(in *sipua.Incoming) bool {
	if in.Method != "SUBSCRIBE" || sipua.Token(in.Header("Event")) != signalling.ConferenceEvent || f.callAt(in.RequestURI) == nil {
		return false
	}
	var contacts []sipua.Header
	for _, s := range f.peers.servers {
		contacts = append(contacts, sipua.H("Contact", sipua.Address(s.uri)))
	}
	in.Reject(302, "", contacts...)
	return true
}

// roster lists each connected user once, and none who asked for privacy.
func (c *call) roster() conference.Roster {
	participants := make([]xmlbody.Participant, 0, len(c.legs.all))
	for _, l := range c.legs.all {
		if l.connected() && !l.hidden {
			participants = append(participants, xmlbody.Participant{User: identity.Key(l.user), Status: xmlbody.Connected})
		}
	}
	return conference.NewRoster(participants)
}

// sharedRoster spares a new subscriber a copy of its own. In a large call that copy may lack the
// latest changes, which all subscribers are about to be told.
func (c *call) sharedRoster() conference.Roster {
	if c.lastRoster == nil {
		c.lastRoster = c.roster()
	}
	return c.lastRoster
}

func (c *call) rosterChanged() {
	if len(c.watchers) == 0 || !c.legs.large() {
		c.lastRoster = nil
	}
	if len(c.watchers) == 0 || c.rosterTimer != nil {
		return
	}
	c.rosterTimer = c.after(rosterDelay+time.Duration(len(c.watchers))*delayPerWatcher, func() {
		c.rosterTimer, c.lastRoster = nil, c.roster()
		for user, w := range c.watchers {
			if c.has(user) {
				w.roster = c.lastRoster
				w.Notify()
			} else {
				w.Terminate("rejected")
				delete(c.watchers, user)
			}
		}
	})
}
