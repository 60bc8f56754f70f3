package ladder

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// refer takes a request to make, rejoin or leave a call on a pre-established session.
func (s *sorter) refer(d *dialog, m *sipua.Message, b body) *transaction {
	on := d.channel
	if target, ok := m.TargetDialog(); ok && s.dialogs[target.CallID] != nil {
		on = s.dialogs[target.CallID].channel
	} else if tag(m, "To") == "" {
		on = cmp.Or(s.contacts[identity.Key(m.RequestURI)], on)
	}
	if session, leaving := signalling.LeavingTarget(m); leaving {
		named := s.sessions[identity.Key(session)].root()
		switch {
		case on.current != nil && (on.current.call == named || named == nil && on.next == nil):
			return &transaction{leg: on.current, leaves: true}
		case named != nil:
			return &transaction{leg: s.newLeg(named, fromClient, facts{user: on.user}, on)}
		}
		return &transaction{leg: on.next, leaves: true}
	}
	if earlier := d.referred; earlier != nil && earlier.challenged && !earlier.open && !earlier.answered {
		earlier.open, earlier.refusal = true, ""
		s.ask(earlier)
		return &transaction{leg: earlier, begins: true}
	}
	f := b.originating()
	f.user = on.user
	rejoined, f := s.rejoin(f.target, f)
	l := s.newLeg(rejoined, fromClient, f, on)
	if l.open = true; on.next == nil || !on.next.open {
		on.next = l
	}
	s.ask(l)
	return &transaction{leg: l, begins: true}
}

// offerOnSession takes the re-INVITE by which a radio is asked to answer by hand.
func (s *sorter) offerOnSession(on *channel, f facts) *leg {
	before := s.invitation(f)
	if before == nil {
		return nil
	}
	on.next = s.newLeg(before.call, toClient, f, on)
	on.next.open = true
	return on.next
}
