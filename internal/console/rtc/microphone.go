package rtc

import (
	"encoding/binary"
	"sync"
	"sync/atomic"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
)

const (
	rtpHeader = 12
	// idleSample is how far a closed microphone's sequence number may run ahead
	// of SRTP, which must see every half turn to count the rollovers (RFC 3711
	// §3.3.1).
	idleSample = 1024
)

// microphone lets speech through while the console transmits.
type microphone struct {
	source *media.Source
	drop   func(reason string)
	open   atomic.Bool
	// decrypted is the last authentic sequence number plus one; 0 before any.
	decrypted atomic.Uint32

	mu      sync.Mutex
	context *srtp.Context // Nil until the handshake is over.
	ssrc    uint32        // Of the first authentic packet. SRTP keeps state for each.
}

func (m *microphone) start(context *srtp.Context) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.context = context
}

// wants says whether an SRTP packet is worth decrypting.
func (m *microphone) wants(packet []byte) bool {
	if len(packet) < rtpHeader {
		m.drop(DropMalformed)
		return false
	}
	last := m.decrypted.Load()
	return m.open.Load() || last == 0 || binary.BigEndian.Uint16(packet[2:])-uint16(last-1) >= idleSample
}

// receive takes a packet that wants has accepted.
func (m *microphone) receive(p *packet) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.context == nil {
		return
	}
	if m.decrypted.Load() != 0 && binary.BigEndian.Uint32(p.data[8:]) != m.ssrc {
		m.drop(DropMalformed)
		return
	}
	plain, err := m.context.DecryptRTP(p.bytes(), p.bytes(), &p.header)
	if err != nil {
		m.drop(DropMalformed)
		return
	}
	m.ssrc = p.header.SSRC
	m.decrypted.Store(uint32(p.header.SequenceNumber) + 1)
	if p.audible {
		m.source.Receive(plain)
	}
}
