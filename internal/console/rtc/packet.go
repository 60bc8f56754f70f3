package rtc

import (
	"net/netip"
	"sync"

	"github.com/pion/rtp"
)

// maxPacket is the longest packet that is sent or taken.
const maxPacket = 1500

// The kinds of packet that share a port (RFC 7983 §7, RFC 5761 §4).
func isSTUN(packet []byte) bool  { return len(packet) > 0 && packet[0] < 4 }
func isMedia(packet []byte) bool { return len(packet) > 1 && packet[0]>>6 == 2 }
func isRTCP(packet []byte) bool  { return isMedia(packet) && packet[1] >= 192 && packet[1] <= 223 }

// packet is a pooled buffer. It has room for a header, because one on the
// stack would escape to the heap inside SRTP.
type packet struct {
	from    netip.AddrPort
	audible bool // The microphone was open when the packet arrived.
	header  rtp.Header
	n       int
	data    [maxPacket]byte
}

var packets = sync.Pool{New: func() any { return new(packet) }}

func getPacket() *packet {
	p, _ := packets.Get().(*packet)
	return p
}

func (p *packet) bytes() []byte { return p.data[:p.n] }
