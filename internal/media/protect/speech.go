package protect

import "github.com/mcptt-bridge/mcptt-bridge/internal/mikey"

// Speech is one user's keys for the speech of a call. It holds no state, so any number of ports may share it.
type Speech struct {
	node            *node
	keys            mikey.Keys
	user            string // Only in a group.
	sends, receives mikey.Session
}

// Group returns a member's keys for a group call. They follow each change in keys at once.
func Group(keys mikey.Keys, user string) *Speech {
	return &Speech{process, keys, user, mikey.GroupSpeech, mikey.GroupSpeech}
}

// Private returns the keys of one end of a private call.
func Private(pck mikey.Key, caller bool) *Speech {
	s := &Speech{node: process, keys: mikey.Fixed{pck}, sends: mikey.FromCallee, receives: mikey.FromCaller}
	if pck.IsZero() {
		s.keys = mikey.Fixed{}
	}
	if caller {
		s.sends, s.receives = s.receives, s.sends
	}
	return s
}

// CanSeal reports whether there is a key to talk with now. Nil keys have none.
func (s *Speech) CanSeal() bool {
	if s == nil {
		return false
	}
	_, ok := s.keys.Sending()
	return ok
}

// InGroup tells a group's keys from a private call's.
func (s *Speech) InGroup() bool { return s != nil && s.sends == mikey.GroupSpeech }
