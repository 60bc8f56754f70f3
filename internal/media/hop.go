package media

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
)

// SetHopKeys protects speech and RTCP with the keys of a=crypto, and drops clear speech from now on, for good. While the
// keys are nil, or the port is opaque, only speech that is protected end to end passes.
func (s *Speech) SetHopKeys(ours *protect.HopSealer, theirs *protect.HopOpener) {
	s.out.mu.Lock()
	s.track.hopOnly, s.track.hopSealer = true, ours
	s.out.mu.Unlock()

	s.Source.mu.Lock()
	defer s.Source.mu.Unlock()
	if s.hopOnly = true; theirs != s.hop {
		s.hop, s.formerHop, s.hopChanged = theirs, s.hop, time.Now()
	}
}

func (s *Speech) keyedByHop() bool {
	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	return s.track.hopSealer != nil
}

func (s *Source) openHop(datagram []byte, from arrival, now time.Time) []byte {
	if !from.couldBePeer() {
		s.drop(DropStranger)
		return nil
	}
	opened, err := []byte(nil), protect.ErrUnprotected
	if s.hop != nil {
		opened, err = s.hop.Open(s.opened, datagram, now)
	}
	if err != nil && s.formerHop != nil && now.Sub(s.hopChanged) < stragglersWithin {
		if late, failed := s.formerHop.Open(s.opened, datagram, now); failed == nil {
			opened, err = late, nil
		}
	}
	if !from.admit(err == nil) {
		return nil
	}
	if err != nil {
		s.drop(reasonFor(err))
		from.warn("speech", err)
		return nil
	}
	s.opened = opened
	return opened
}
