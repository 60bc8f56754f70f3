package sdp

import (
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// The m-lines of a Bearer, as Map Group To Bearer and the announcement's GPMS number them.
const (
	BearerAudioLine          = 1
	BearerFloorLine          = 2
	BearerGeneralPurposeLine = 3
)

// Bearer is the description that goes with the announcement of an MBMS bearer (TS 24.379 §14.2).
type Bearer struct {
	Source                       netip.Addr // The participating function's own address.
	Audio, Floor, GeneralPurpose netip.AddrPort
	Formats                      []codec.Format
}

// Marshal writes the description. Parse gives its last line back as the one entry of Others.
func (b Bearer) Marshal() []byte {
	var w writer
	w.line("t=0 0")
	w.speech(Speech{Address: b.Audio, Direction: RecvOnly, Formats: b.Formats})
	w.control(Control{Address: b.Floor})
	w.control(Control{Address: b.GeneralPurpose})
	return new(Origin).sign(b.Source, w.Bytes())
}
