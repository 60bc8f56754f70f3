package media

import (
	"errors"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// ErrOtherFormat is the fault of speech that opens, but cannot be played.
var ErrOtherFormat = errors.New("the talker's codec or packing is not the call's")

const (
	firstDynamicType   = 96
	comfortNoiseType   = 13 // RFC 3389
	telephoneEventSize = 4  // RFC 4733 §2.3
)

// checkOpened settles whether consoles can hear a packet that has opened. No server can rewrite a protected header, so a
// talker's own dynamic number may come through. It is replaced by ours if the payload reads as the call's format.
func (s *Source) checkOpened(opened []byte) {
	p, ok := parseRTP(opened)
	if !ok || !p.unpad() || len(p.payload) == 0 || len(s.formats) == 0 {
		return
	}
	format, playable := s.formats[0], true
	if i := slices.IndexFunc(s.formats, func(f codec.Format) bool { return f.PayloadType == p.payloadType }); i >= 0 {
		format = s.formats[i]
	} else if p.payloadType == comfortNoiseType || len(p.payload) == telephoneEventSize {
		return
	} else {
		playable = p.payloadType >= firstDynamicType && format.PayloadType >= firstDynamicType
	}
	if playable && format.Duration(p.payload) > 0 {
		opened[1] = opened[1]&0x80 | format.PayloadType
		s.openFault.clear()
	} else if s.openFault.failures++; s.openFault.failures >= faultAfterPackets {
		s.openFault.raise(ErrOtherFormat)
	}
}
