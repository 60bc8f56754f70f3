package media

import (
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
)

// sealing is the part of a port's track that deals with SRTP. While opaque or hopOnly is set, nothing leaves unsealed.
type sealing struct {
	opaque    bool
	sealer    *protect.Sealer // Nil without keys.
	sealFault fault
	hopOnly   bool
	hopSealer *protect.HopSealer
	drop      func(string)
}

// seal returns nil if the packet must not be sent.
func (s *sealing) seal(packet []byte) []byte {
	sealed, err := []byte(nil), protect.ErrNoKey
	switch {
	case s.opaque && s.sealer != nil:
		sealed, err = s.sealer.Seal(packet)
	case !s.opaque && s.hopSealer != nil:
		sealed, err = s.hopSealer.Seal(packet)
	}
	switch {
	case err == nil:
		s.sealFault.clear()
		return sealed
	case errors.Is(err, protect.ErrReplayed):
		s.drop(DropLate)
	default:
		s.drop(DropUnsealed)
		s.sealFault.failures++
		s.sealFault.raise(err)
	}
	return nil
}

// controlKeys is a port's CSK or SPK.
type controlKeys struct {
	protect.Channel
	required atomic.Bool

	mu     sync.Mutex
	closed bool
}

func (k *controlKeys) isSet() bool { return k.required.Load() }

func (k *controlKeys) set(keys *protect.Control) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if !k.closed {
		k.Use(keys)
		k.required.Store(keys != nil)
	}
}

// close leaves a protected port protected, so that it passes nothing more.
func (k *controlKeys) close() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.closed = true
	k.Use(nil)
}

// sealReport returns nil if no report may be sent, as beside protected speech when there is no key for it.
func (s *Speech) sealReport(datagram []byte) []byte {
	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	var err error
	switch t := &s.track; {
	case t.hopSealer != nil:
		datagram, err = t.hopSealer.SealReport(datagram)
	case s.rtcp.isSet():
		datagram, err = s.rtcp.Seal(datagram)
	case t.opaque || t.hopOnly:
		return nil
	}
	if err != nil {
		s.engine.drop(DropUnsealed)
		return nil
	}
	return datagram
}

// openReport returns nil for a report that is not to be believed.
func (s *Speech) openReport(datagram []byte, from netip.AddrPort) []byte {
	s.Source.mu.Lock()
	defer s.Source.mu.Unlock()
	var err error
	switch {
	case s.hop == nil && !s.rtcp.isSet():
		if s.protected || s.hopOnly {
			return nil
		}
	case !s.mayReport(from):
		return nil
	case s.hop != nil:
		datagram, err = s.hop.OpenReport(datagram, s.readContext.now)
	default:
		datagram, err = s.rtcp.Open(datagram, s.readContext.now)
	}
	if err != nil {
		s.engine.drop(reasonFor(err))
		return nil
	}
	return datagram
}
