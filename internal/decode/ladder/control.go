package ladder

import (
	"cmp"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// control takes a datagram of MCPC or floor control.
func (s *sorter) control(p Packet) {
	if user, id, ok := readLineNote(p.Payload); ok {
		s.takeLine(p, user, id)
		return
	}
	on, from, to := s.channelOf(p)
	if on == nil || on.isEcho(p) {
		return
	}
	if p.Encrypted {
		s.addControl(s.guessLeg(on), from, to, &message{name: "SRTCP", detail: fmt.Sprint("encrypted, subtype ", p.Payload[0]&0x1f)})
		return
	}
	for packet, err := range mcpc.Packets(p.Payload) {
		l, arrow := on.serving(), &message{}
		switch packet.Name {
		case mcpc.NameCallControl:
			var m mcpc.Message
			if m, err = mcpc.Unmarshal(packet.Raw); err == nil {
				arrow = describeMCPC(m)
				l = s.callControl(on, m, arrow)
			}
		case mcpc.NameFloorControl:
			var m floor.Message
			m, err = floor.Unmarshal(packet.Raw)
			arrow = describeFloor(m)
		default:
			if packet.Name != "" || err == nil {
				continue
			}
		}
		if err != nil {
			arrow = &message{name: "unreadable " + cmp.Or(packet.Name, "RTCP"), detail: clean(err.Error()), failed: true}
		}
		s.addControl(l, from, to, arrow)
	}
}

// addControl folds a message into the leg's last, if it says the same.
func (s *sorter) addControl(l *leg, from, to role, arrow *message) {
	if l == nil || !l.open && s.now.Sub(l.call.last) > patience {
		return
	}
	if last := l.lastControl; last != nil && last.from == from && last.name == arrow.name && last.detail == arrow.detail {
		last.times++
		return
	}
	arrow.from, arrow.to = from, to
	l.lastControl = s.add(l, arrow)
}

// callControl returns the leg that a message is about.
func (s *sorter) callControl(on *channel, m mcpc.Message, arrow *message) *leg {
	switch m := m.(type) {
	case mcpc.Connect:
		return s.connect(on, m)
	case mcpc.Disconnect:
		return s.disconnect(on, m)
	}
	switch l := on.current; {
	case l == nil:
	case l.disconnected:
		l.released = true
	case arrow.failed:
		l.connected, l.refusal = false, "Connect refused: "+arrow.detail
	default:
		l.connected = true
	}
	return on.current
}

func (s *sorter) connect(on *channel, m mcpc.Connect) *leg {
	session := m.Session.URI
	if l := on.current; l != nil && !l.disconnected && l.session == session && (on.next == nil || !l.connected) {
		return l
	}
	f := facts{user: on.user, caller: known(m.InvitingUser), target: m.Group}
	if m.Session.Type != mcpc.SessionNone {
		f.kind = m.Session.Type.String()
	}
	found, l := s.callAt(session, facts{target: f.target, caller: f.caller}), on.next
	switch {
	case on.busy() && on.current.session == "": // The dialog began with this call.
		l = on.current
	case l != nil && l.refusal == "" && (on.console || found == nil || found == l.call || l.answered && !l.continued):
	default:
		l = s.newLeg(found, toClient, f, on)
	}
	on.serve(l)
	l.kind, l.session, l.open = cmp.Or(l.kind, f.kind), session, true
	merge(l.call, found)
	s.identify(l, session)
	return l
}

// disconnect allows for a call that failed before its Connect. The session's own address is then the identity.
func (s *sorter) disconnect(on *channel, m mcpc.Disconnect) *leg {
	l, session := on.current, m.Session.URI
	current := l != nil && (l.session == session || l.session == "" && l.open)
	switch named := s.sessions[identity.Key(session)]; {
	case current && (!l.released || on.next == nil):
	case on.next != nil && (named == nil || named.root() == on.next.call):
		l = on.next
	default:
		l = s.newLeg(named, toClient, facts{user: on.user}, on)
	}
	on.serve(l)
	l.session, l.open, l.disconnected = session, false, true
	return l
}

// guessLeg is for a message that cannot be read. It takes the call that the channel's user has asked for, or is invited to.
func (s *sorter) guessLeg(on *channel) *leg {
	if on.next != nil && on.next.open {
		on.serve(on.next)
	}
	invited := s.invited[identity.Key(cmp.Or(s.userIDs[identity.Key(on.user)], on.user))]
	if on.hop.hasClient() && invited != nil && invited.open && (on.current == nil || invited.began.After(on.current.began)) {
		on.serve(s.newLeg(invited.call, toClient, invited.facts, on))
	}
	if l := on.current; l != nil && l.answered && !l.connected {
		l.open = false // No Disconnect will be seen to end a REFER's leg.
	}
	return on.current
}
