package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
)

// rosterDelay gathers the joins at the start of a call into one NOTIFY per subscriber.
const rosterDelay = 100 * time.Millisecond

// watchConference lets a participant follow who is in the call (TS 24.379 §10.1.3.4).
func (f *function) watchConference(r request) *refusal {
	c, user := f.callAt(r.RequestURI), r.content.Info.CallingUserID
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
		c.watchers[key] = &watchers{}
	}
	var version uint32
	c.watchers[key].accept(r, sipua.Contact{ID: c.id}, func() (string, []byte) {
		if !c.has(user) { // The last NOTIFY.
			return "", nil
		}
		version++
		return sipbody.ConferenceType, sipbody.Conference{Entity: c.group.ID, Version: version, Participants: c.roster()}.Marshal()
	})
	return nil
}

// roster lists each connected user once, and none who asked for privacy.
func (c *call) roster() (participants []sipbody.Participant) {
	listed := map[string]bool{}
	for _, l := range c.legs {
		if key := identity.Key(l.user); l.connected() && !l.hidden && !listed[key] {
			listed[key] = true
			participants = append(participants, sipbody.Participant{User: l.user, Status: sipbody.Connected})
		}
	}
	return participants
}

func (c *call) rosterChanged() {
	if len(c.watchers) == 0 || c.rosterTimer != nil {
		return
	}
	c.rosterTimer = c.after(rosterDelay, func() {
		c.rosterTimer = nil
		for user, w := range c.watchers {
			if c.has(user) {
				w.notify()
			} else {
				w.terminate("rejected")
				delete(c.watchers, user)
			}
		}
	})
}
