package rtc

import (
	"encoding/binary"
	"math/rand/v2"
	"sync/atomic"

	"github.com/pion/rtp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
)

// line is the media.Track of one line.
type line struct {
	sink   media.Sink
	peer   *Peer
	header rtp.Header // Kept here, since one on the stack would escape to the heap.
}

func newLines(peer *Peer, o *offer) []line {
	lines := make([]line, o.lines)
	// Receivers report from small SSRCs, such as 1; these stay clear of them.
	base := 1<<30 | rand.Uint32N(1<<30)&^0xff
	for _, s := range o.sections {
		if s.line > 0 {
			header := rtp.Header{Version: 2, PayloadType: s.payloadType, SSRC: base + uint32(s.line)}
			l := &lines[s.line-1]
			*l = line{peer: peer, header: header, sink: media.NewOutlet(codec.Format{Name: codec.Opus}, l)}
		}
	}
	return lines
}

// WriteRTP encrypts an Opus packet into the socket's batch, where it waits for
// Flush. Calls on one line must not overlap.
func (l *line) WriteRTP(seq uint16, timestamp uint32, marker bool, payload []byte) {
	writer := l.peer.writer.Load()
	if writer == nil {
		return
	}
	l.header.SequenceNumber, l.header.Timestamp, l.header.Marker = seq, timestamp, marker
	_, _ = (*writer).WriteRTP(&l.header, payload) // It fails only once the peer is closing.
	l.peer.spoke.Store(true)
}

// Flush sends what any line of the server has written.
func (l *line) Flush() { l.peer.server.sockets.flush() }

const (
	rtpHeader = 12
	// idleSample is how far an idle microphone's sequence number may run ahead
	// of SRTP, which must see every half turn to count the rollovers (RFC 3711
	// §3.3.1).
	idleSample = 1024
)

// microphone lets speech through while the console transmits.
type microphone struct {
	source *media.Source
	drop   func(reason string)

	ssrc atomic.Pointer[uint32] // Set once SRTP expects it.
	open atomic.Bool
	// decrypted is the last authentic sequence number plus one; 0 before any.
	decrypted atomic.Uint32
}

// admits says whether an SRTP packet is worth decrypting.
func (m *microphone) admits(packet []byte) bool {
	ssrc := m.ssrc.Load()
	if ssrc == nil {
		return false
	}
	if len(packet) < rtpHeader || binary.BigEndian.Uint32(packet[8:]) != *ssrc {
		m.drop(DropMalformed)
		return false
	}
	last := m.decrypted.Load()
	return m.open.Load() || last == 0 || binary.BigEndian.Uint16(packet[2:])-uint16(last-1) >= idleSample
}

func (m *microphone) receive(packet []byte) {
	m.decrypted.Store(uint32(binary.BigEndian.Uint16(packet[2:])) + 1)
	if m.open.Load() {
		m.source.Receive(packet)
	}
}
