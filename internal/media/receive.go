package media

import (
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// receive returns the AMR-WB mode that the packet asks us to send, if it asks.
func (s *Source) receive(datagram []byte, from arrival, now time.Time, into *batch) (mode codec.Mode, requested bool) {
	s.mu.Lock()
	defer s.unlock(into)
	s.releaseHeld(now)
	if datagram = s.unwrap(datagram, from, now); datagram == nil {
		return codec.NoMode, false
	}
	p, ok := s.parse(datagram, now)
	if s.reporting && p.payload != nil {
		if talker := s.reception.count(&p); ok {
			talker.measureJitter(&p, s.format.Name, now)
		}
	}
	if !ok {
		return codec.NoMode, false
	}
	s.noteHeard(now)
	if s.holding {
		s.held.keep(datagram, netip.AddrPort{}, now, s.drop)
	} else {
		s.forward(&p, now)
	}
	if s.format.Name != codec.AMRWB || p.duration == 0 {
		return codec.NoMode, false
	}
	return codec.ModeRequest(p.payload)
}

func (s *Source) noteHeard(now time.Time) {
	s.heard = now
	if s.notify != nil {
		go s.notify()
		s.notify = nil
	}
}

// parse reports whether a clear datagram is speech. The payload is nil if it is not even RTP, and the duration stays
// zero if the payload cannot be read.
func (s *Source) parse(datagram []byte, now time.Time) (packet, bool) {
	p, ok := parseRTP(datagram)
	switch {
	case !ok || !p.unpad():
		s.drop(DropMalformed)
	case len(p.payload) == 0: // A keep-alive.
		s.burst.skip(&p)
	case !s.selectFormat(p.payloadType, now):
		s.burst.skip(&p)
		s.drop(DropPayloadType)
	default:
		p.duration = s.format.Duration(p.payload)
		return p, true
	}
	return p, false
}

// play forwards a clear datagram that was kept. It may be nil.
func (s *Source) play(datagram []byte, now time.Time) {
	if datagram == nil {
		return
	}
	if p, ok := s.parse(datagram, now); ok {
		s.forward(&p, now)
	}
}

func (s *Source) sendHeld() {
	s.mu.Lock()
	defer s.unlock(nil)
	s.releaseHeld(time.Now())
}

func (s *Source) releaseHeld(now time.Time) {
	if len(s.keyless) > 0 {
		s.releaseKeyless(now)
	}
	if s.holding || len(s.held) == 0 {
		return
	}
	for _, kept := range s.held.take(now, s.drop) {
		if s.protected {
			kept.data = s.takeProtected(kept.data, arrival{}, now)
		}
		s.play(kept.data, now)
	}
}
