package media

import (
	"encoding/binary"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

const (
	rtpHeaderSize = 12
	rtpVersion    = 2
)

// packet is an RTP packet (RFC 3550 §5.1). Its payload points into the datagram.
type packet struct {
	seq         uint16
	timestamp   uint32
	ssrc        uint32
	marker      bool
	padded      bool
	payloadType uint8
	payload     []byte
	duration    time.Duration
}

// parseRTP leaves the padding on, since under SRTP it cannot be read.
func parseRTP(datagram []byte) (packet, bool) {
	if len(datagram) < rtpHeaderSize || datagram[0]>>6 != rtpVersion || isRTCP(datagram) {
		return packet{}, false
	}
	start := rtpHeaderSize + 4*int(datagram[0]&0x0f)
	if extended := datagram[0]&0x10 != 0; extended {
		if start+4 > len(datagram) {
			return packet{}, false
		}
		start += 4 + 4*int(binary.BigEndian.Uint16(datagram[start+2:]))
	}
	if start > len(datagram) {
		return packet{}, false
	}
	return packet{
		seq:         binary.BigEndian.Uint16(datagram[2:]),
		timestamp:   binary.BigEndian.Uint32(datagram[4:]),
		ssrc:        binary.BigEndian.Uint32(datagram[8:]),
		marker:      datagram[1]&0x80 != 0,
		padded:      datagram[0]&0x20 != 0,
		payloadType: datagram[1] & 0x7f,
		payload:     datagram[start:],
	}, true
}

// unpad reports false if the padding is longer than the payload.
func (p *packet) unpad() bool {
	if !p.padded {
		return true
	}
	size := len(p.payload)
	if size == 0 || int(p.payload[size-1]) > size {
		return false
	}
	p.payload = p.payload[:size-int(p.payload[size-1])]
	return true
}

// sender is a Sink that puts RTP on a socket.
type sender struct {
	out   *Outlet
	track rtpTrack
	own   uint32 // The SSRC that it started with.
}

func (s *sender) start(format codec.Format, send func([]byte)) {
	s.out = NewOutlet(format, &s.track)
	s.out.wire = &s.track
	s.track.out, s.track.send = s.out, send
	s.own = rand.Uint32()
	s.SetSSRC(s.own)
}

func (s *sender) outlet() *Outlet { return s.out }

// SSRC identifies the speech that is sent. It is random until SetSSRC.
func (s *sender) SSRC() uint32 { return s.track.ssrc.Load() }

// SetSSRC makes speech go out with the SSRC that a Floor Granted names.
func (s *sender) SetSSRC(ssrc uint32) { s.track.ssrc.Store(ssrc) }

type rtpTrack struct {
	out    *Outlet
	send   func([]byte)
	ssrc   atomic.Uint32
	buffer []byte
	sent   sentCounts // Under Outlet.mu, as is sealing.
	sealing
}

// sentCounts starts again with each SSRC (RFC 3550 §6.4.1).
type sentCounts struct{ ssrc, packets, octets uint32 }

func (t *rtpTrack) WriteRTP(seq uint16, timestamp uint32, marker bool, payload []byte) {
	second := t.out.format.Load().PayloadType
	if marker {
		second |= 0x80
	}
	if ssrc := t.ssrc.Load(); ssrc != t.sent.ssrc {
		t.sent = sentCounts{ssrc: ssrc}
	}
	t.sent.packets++
	t.sent.octets += uint32(len(payload))
	b := append(t.buffer[:0], rtpVersion<<6, second)
	b = binary.BigEndian.AppendUint16(b, seq)
	b = binary.BigEndian.AppendUint32(b, timestamp)
	b = binary.BigEndian.AppendUint32(b, t.sent.ssrc)
	b = append(b, payload...)
	t.buffer = b
	if t.opaque || t.hopOnly {
		if b = t.seal(b); b == nil {
			return
		}
		t.buffer = b
	}
	t.send(b)
}

// Flush has nothing to do: each port has its own socket, so there is no system call to share.
func (*rtpTrack) Flush() {}
