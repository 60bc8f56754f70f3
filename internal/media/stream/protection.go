package stream

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// protection is what a stream's owner has said of the keys of TS 33.180.
type protection struct {
	opaque      bool
	endsHere    bool
	speechKeys  *protect.Speech
	controlKeys *protect.Control
}

// SetOpaque says whether the speech is encrypted end to end, under whichever profile. It then passes as it is to and
// from other opaque streams, and never in the clear. A stream that stops being opaque forgets its speech keys.
func (s *Stream) SetOpaque(opaque bool) {
	if s.opaque = opaque; !opaque {
		s.SetSpeechKeys(nil)
	}
	s.applyProtection()
}

// SetSpeechKeys makes the stream opaque, and lets it seal the clear speech that is sent to it. It opens what it receives
// for consoles alone, and only while one listens. Nil takes the keys away, and the stream stays opaque. Giving it the
// keys that it has changes nothing.
func (s *Stream) SetSpeechKeys(keys *protect.Speech) {
	if keys != nil {
		s.SetOpaque(true)
	}
	if keys != s.speechKeys {
		s.speechKeys = keys
		s.Speech.SetKeys(keys)
	}
}

// SetRelayed says whether opaque packets may pass to or from another stream, as they may at first. If they do not, since
// only consoles are behind it, the peer is free to choose the payload number and the packing.
func (s *Stream) SetRelayed(relayed bool) { s.endsHere = !relayed }

// Relayed reports whether the speech is opaque and may be relayed, so that its format must stay [SameOnTheWire].
func (s *Stream) Relayed() bool { return s.opaque && !s.endsHere }

// OnKeyFaults has changed called on the loop when speech cannot be opened or sealed, and when it can again.
func (s *Stream) OnKeyFaults(changed func(media.KeyFaults)) {
	var told media.KeyFaults
	s.Speech.WatchKeyFaults(func() {
		s.post(func() {
			if faults := s.Speech.KeyFaults(); faults != told && !s.closed {
				told = faults
				changed(faults)
			}
		})
	})
}

// ExpectGMK makes an opaque stream relay nothing that cannot be under a GMK, until it leaves its call. While it drops
// clear speech, onClear is called on the loop now and then.
func (s *Stream) ExpectGMK(onClear func()) { s.Speech.ExpectGMK(func() { s.post(onClear) }) }

// SetControlKeys protects floor control, MCPC and RTCP, and drops what comes in the clear. It is called before the
// first offer or answer, and again at any time with other keys. With nil the stream is clear again.
func (s *Stream) SetControlKeys(keys *protect.Control) {
	s.controlKeys = keys
	s.Speech.SetReportKeys(keys)
	if s.control != nil {
		s.control.SetKeys(keys)
	}
}

// Secure reports whether the agreed profile is SRTP with end-to-end keys.
func (s *Stream) Secure() bool { return s.Agreed() && s.remote.Speech.Secure }

func (s *Stream) applyProtection() {
	if s.hop.demanded {
		s.Speech.SetHopKeys(s.hop.ours, s.hop.theirs)
	}
	s.Speech.SetProtected(s.opaque || s.Secure())
}

// noteTalker reads the name in a Floor Taken, from which the talker's key is derived if the MKI leaves it out.
func (s *Stream) noteTalker(datagram []byte) {
	if !s.opaque {
		return
	}
	for packet, err := range mcpc.Packets(datagram) {
		if err != nil {
			continue
		}
		if m, err := floor.Unmarshal(packet.Raw); err == nil && m.Type == floor.Taken {
			s.Speech.NameTalker(m.GrantedParty)
		}
	}
}
