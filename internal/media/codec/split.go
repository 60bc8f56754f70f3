package codec

import "time"

// g711Step is the unit of G.711 pieces, and the shortest whatever a peer asks.
const g711Step = 10 * time.Millisecond

// PacketLimit is the longest packet to send in the format: MaxPacketTime in whole frames, and at least one. Zero is no
// limit.
func (f Format) PacketLimit() time.Duration {
	if f.MaxPacketTime <= 0 {
		return 0
	}
	step := FrameDuration
	if f.Name == PCMU || f.Name == PCMA {
		step = g711Step
	}
	return max(f.MaxPacketTime.Truncate(step), step)
}

// Splits reports whether Cut works for the codec. One frame of Opus can last for 60 ms.
func (n Name) Splits() bool { return n == AMRWB || n == PCMU || n == PCMA }

// Cut appends a payload with the speech between two times of another, which are multiples of a PacketLimit or that
// payload's Duration. It needs no library.
func (f Format) Cut(dst, payload []byte, from, to time.Duration) []byte {
	if f.Name != AMRWB {
		const sample = time.Second / 8000
		return append(dst, payload[from/sample:to/sample]...)
	}
	var p amrPayload
	if p.parse(payload, f.OctetAlign) != nil {
		return dst
	}
	p.count = copy(p.frames[:], p.frames[from/FrameDuration:to/FrameDuration])
	p.frames[p.count-1].entry &^= frameFollows
	return p.appendTo(dst, payload, f.OctetAlign)
}
