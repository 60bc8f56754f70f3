package sdp

import (
	"math/bits"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

const (
	packetsPerSecond = 50
	// Octets of IP, UDP and RTP.
	overheadIPv4, overheadIPv6 = 40, 60
	// srtpTrailer is the longer key identifier and the tag of TS 33.180 §7.5.
	srtpTrailer = 8 + 16
	// wholeRate is 20 ms at 64 kbit/s: G.711, and more than Opus needs for speech.
	wholeRate = 160
)

// amrFrameBits is by mode (TS 26.201 table 2).
var amrFrameBits = [amrModes]int{132, 177, 253, 285, 317, 365, 397, 461, 477}

// bandwidth writes the b= lines, by which a core sizes the bearer: the most that any format takes, in packets of
// 20 ms with their headers (TS 26.114 §6.2.5, annex K).
func (w *writer) bandwidth(s Speech) {
	octets := 0
	for _, f := range s.Formats {
		octets = max(octets, largestPayload(f))
	}
	if octets += overheadIPv4; s.Address.Addr().Unmap().Is6() {
		octets += overheadIPv6 - overheadIPv4
	}
	if s.Protected() || s.KeyedByHop() {
		octets += srtpTrailer
	}
	w.line("b=AS:%d", (octets*8*packetsPerSecond+999)/1000)
	if s.RTCP.Declined {
		w.line("b=RS:0")
		w.line("b=RR:0")
	}
}

func largestPayload(f codec.Format) int {
	if f.Name != codec.AMRWB {
		return wholeRate
	}
	highest, headerBits := amrModes-1, 10
	if f.ModeSet != 0 {
		highest = min(highest, bits.Len16(f.ModeSet)-1)
	}
	if f.OctetAlign {
		headerBits = 16
	}
	return (headerBits + amrFrameBits[highest] + 7) / 8
}
