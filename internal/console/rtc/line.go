package rtc

import (
	"math/rand/v2"
	"sync"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// line is the media.Track of one line.
type line struct {
	peer        *Peer
	sink        media.Sink
	ssrc        uint32
	payloadType uint8
}

func newLines(peer *Peer, o *offer) []line {
	lines := make([]line, o.lines)
	// Receivers report from small SSRCs, such as 1; these stay clear of them.
	base := 1<<30 | rand.Uint32N(1<<30)&^0xff
	for _, s := range o.sections {
		if s.line > 0 {
			l := &lines[s.line-1]
			*l = line{peer, media.NewOutlet(codec.Format{Name: codec.Opus}, l), base + uint32(s.line), s.payloadType}
		}
	}
	return lines
}

// WriteRTP encrypts an Opus packet into the socket's batch, where it waits for Flush.
func (l *line) WriteRTP(seq uint16, timestamp uint32, marker bool, payload []byte) {
	p := getPacket()
	defer packets.Put(p)
	p.header = rtp.Header{
		Version: 2, Marker: marker, PayloadType: l.payloadType,
		SequenceNumber: seq, Timestamp: timestamp, SSRC: l.ssrc,
	}
	n, _ := p.header.MarshalTo(p.data[:]) // It fits.
	path := l.peer.path.Load()
	if encrypted := l.peer.encrypter.encrypt(append(p.data[:n], payload...), &p.header); encrypted != nil && path != nil {
		path.conn.send(encrypted, path.to)
		l.peer.spoke.Store(true)
	}
}

// Flush sends what any line of the server has written.
func (l *line) Flush() { l.peer.server.sockets.flush() }

// encrypter is the SRTP that a peer's lines share.
type encrypter struct {
	mu      sync.Mutex
	context *srtp.Context // Set while speech can be sent.
}

func (e *encrypter) set(context *srtp.Context) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.context = context
}

// encrypt works in place, and returns nil when the peer takes no speech.
func (e *encrypter) encrypt(packet []byte, scratch *rtp.Header) []byte {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.context == nil {
		return nil
	}
	encrypted, _ := e.context.EncryptRTP(packet, packet, scratch) // It fails after 2^48 packets.
	return encrypted
}
