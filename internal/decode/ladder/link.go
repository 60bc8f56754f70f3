package ladder

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const (
	// prompt is how soon a function passes a request on, or invites the next member after the last has refused.
	prompt = 2 * time.Second
	// patience is how long a request without an outcome may still lead to others.
	patience = time.Minute
	// maxAsking bounds the work for each request in a trace of a flood.
	maxAsking = 1024
)

// callAt returns the call that a leg with this session identity belongs to, or nil. Some servers give one identity
// to all their calls, or to all calls of a group, so the call must fit and must not be over.
func (s *sorter) callAt(session string, f facts) *call {
	if _, _, own := ownContact(session); own {
		return s.sessions[identity.Key(session)].root()
	}
	for _, key := range []string{sessionKey(session, f.target), identity.Key(session)} {
		c := s.sessions[key].root()
		if c == nil || !c.fits(f) {
			continue
		}
		again := func(l *leg) bool { return l.user != "" && mayEqual(l.user, f.user) }
		if c.open() || s.now.Sub(c.last) < prompt && !slices.ContainsFunc(c.legs, again) {
			return c
		}
	}
	return nil
}

func sessionKey(session, target string) string {
	return identity.Key(session) + " " + identity.Key(target)
}

// first returns the facts of the first leg that names a target.
func (c *call) first() facts {
	if i := slices.IndexFunc(c.legs, func(l *leg) bool { return l.target != "" }); i >= 0 {
		return c.legs[i].facts
	}
	return facts{}
}

func (c *call) fits(f facts) bool { return c.first().agrees(f) }

// identify gives a leg's call a session identity, and so joins it to any other that has it.
func (s *sorter) identify(l *leg, session string) {
	if session == "" {
		return
	}
	other := s.callAt(session, l.facts)
	if other != l.call {
		l.call.names = append(l.call.names, session)
	}
	merge(l.call, other)
	s.sessions[identity.Key(session)], s.sessions[sessionKey(session, l.target)] = l.call, l.call
	if by, id, own := ownContact(session); own && by == controlling {
		s.name(l, id)
	}
}

// name gives a leg's call one of the IDs in the gateway's status, log and records.
func (s *sorter) name(l *leg, id string) {
	if s.ids[id] == nil {
		l.call.ids = append(l.call.ids, id)
	}
	merge(l.call, s.ids[id])
	s.ids[id] = l.call
}

// learnContact takes the Contact of an INVITE that begins a leg, or of a response to it.
func (s *sorter) learnContact(l *leg, m *sipua.Message) {
	by, id, own := ownContact(m.Contact())
	if own && by == participating && !l.hop.hasClient() {
		s.name(l, id)
	} else if towardsCaller := l.hop < fromControlling; towardsCaller == (m.Status != 0) {
		s.identify(l, m.Contact())
	}
}

// ask notes an originating leg, which the next hop may continue.
func (s *sorter) ask(l *leg) {
	s.asking = slices.DeleteFunc(s.asking, func(l *leg) bool {
		return !l.open || l.connected || s.now.Sub(l.began) > patience
	})
	s.asking = append(s.asking[max(0, len(s.asking)-maxAsking):], l)
}

// origin returns the originating leg on a hop that a request with these facts continues, or nil.
func (s *sorter) origin(on hop, f facts) (found *leg) {
	for _, l := range s.asking {
		if l.hop != on || !l.open || l.connected || !l.agrees(f) || on == fromClient && l.continued {
			continue
		}
		caller := cmp.Or(s.userIDs[identity.Key(l.user)], l.user)
		switch {
		case caller != "" && f.caller != "" && shortName(caller) == shortName(f.caller):
			return l
		case on == toControlling && !mayEqual(l.caller, f.caller):
		case found == nil && s.now.Sub(l.began) < prompt: // A public user identity need not look like the MCPTT ID.
			found = l
		}
	}
	return found
}

// beginInvite makes the leg of a first INVITE for a call, and joins it to the leg on the hop before.
func (s *sorter) beginInvite(m *sipua.Message, b body, on *channel) *leg {
	h, f := s.hopOf(m, b)
	var before *leg
	var rejoined *call
	if h < fromControlling {
		rejoined, f = s.rejoin(m.RequestURI, f)
	}
	switch h {
	case fromClient:
		f.user = sender(m)
	case toControlling:
		if before = s.origin(fromClient, f); before != nil && f.user != "" {
			s.userIDs[identity.Key(before.user)] = f.user
		}
	case fromControlling:
		if s.callAt(m.Contact(), f) == nil {
			before = s.origin(toControlling, f)
		}
	case toClient:
		before, f.user = s.invitation(f), cmp.Or(f.user, m.To())
	}
	l := s.newLeg(rejoined, h, f, on)
	if before != nil {
		before.continued = true
		merge(before.call, l.call)
	}
	s.learnContact(l, m)
	if l.open = true; h < fromControlling {
		s.ask(l)
	} else if h == fromControlling {
		s.invited[identity.Key(f.user)] = l
	}
	return l
}

// rejoin takes a request to an address that may be a session identity. It returns that call if it is still up, and
// the facts with the call's group in place of the identity.
func (s *sorter) rejoin(address string, f facts) (*call, facts) {
	c := s.sessions[identity.Key(address)].root()
	if c == nil {
		return nil, f
	}
	if f.target == "" || identity.Equal(f.target, address) {
		f.target = cmp.Or(c.first().target, f.target)
	}
	if !c.open() || !c.fits(f) || f.kind == mcpttinfo.Private {
		return nil, f
	}
	return c, f
}

// invitation returns the controlling function's leg to a user that a leg to the user's client continues, or nil.
func (s *sorter) invitation(f facts) *leg {
	if l := s.invited[identity.Key(f.user)]; l != nil && l.open && l.agrees(f) {
		return l
	}
	return nil
}

// hopOf tells the hop from the Contact if that is the gateway's, and otherwise from what TS 24.379 has each sender write.
func (s *sorter) hopOf(m *sipua.Message, b body) (hop, facts) {
	by, _, own := ownContact(m.Contact())
	focus, f := m.ContactHas("isfocus"), b.terminating()
	switch before := s.invitation(f); {
	case own && by == controlling:
		return fromControlling, f
	case own && focus:
		return toClient, f
	case own:
		return toControlling, b.originating()
	case focus && before != nil && before.channel.hosts[participating] == b.source && before.channel.hosts[controlling] != b.source:
		return toClient, f
	case focus, b.info.CallingGroupID != "":
		return fromControlling, f
	case b.info.CallingUserID != "":
		return toControlling, b.originating()
	}
	return fromClient, b.originating()
}
