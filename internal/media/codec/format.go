// Package codec reads, writes and converts the speech formats of the gateway.
//
// The codecs themselves are the system's libraries, loaded when first needed. All sound inside the package is mono,
// 16-bit, at 16 kHz.
package codec

import "time"

// Name is a codec's encoding name, as in an SDP rtpmap.
type Name string

// The codecs that the gateway knows.
const (
	AMRWB Name = "AMR-WB"
	Opus  Name = "opus"
	PCMU  Name = "PCMU"
	PCMA  Name = "PCMA"
)

// ClockRate is the codec's RTP clock rate in Hz, or 0 for an unknown codec.
func (n Name) ClockRate() int {
	switch n {
	case AMRWB:
		return 16000
	case Opus:
		return 48000
	case PCMU, PCMA:
		return 8000
	}
	return 0
}

// Format is a codec as negotiated for one stream.
type Format struct {
	Name        Name
	PayloadType uint8
	// OctetAlign selects AMR-WB's octet-aligned packing in place of the bandwidth-efficient one.
	OctetAlign bool
	// ModeSet has bit n set if the peer takes AMR-WB mode n. Zero allows all modes.
	ModeSet uint16
	// ModeChangePeriod is how many frames apart the peer takes changes of AMR-WB mode. Zero or 1 allows one at any frame.
	ModeChangePeriod int
	// ModeChangeNeighbor lets the AMR-WB mode change only to the next one of ModeSet, up or down.
	ModeChangeNeighbor bool
	// MaxPacketTime is the most speech that the peer takes in one packet. Zero is no limit.
	MaxPacketTime time.Duration
}
