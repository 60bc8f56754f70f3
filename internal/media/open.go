package media

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	// Speech cannot be opened once this many packets in a row have failed, and none has opened for this long. Junk
	// among a talker's packets is then no fault.
	faultAfterPackets = 3
	faultAfter        = 50 * time.Millisecond
	// stragglersWithin is how long packets may still come under keys that have been replaced, or of a call that is over.
	stragglersWithin = 2 * time.Second
)

// opening is the part of a Source that deals with SRTP.
type opening struct {
	protected  bool            // End to end. It takes the place of the hop's protection.
	opener     *protect.Opener // Nil without keys.
	talker     string          // The latest to be given the floor.
	hasConsole bool            // Among the routes.
	keyless    backlog         // What the consoles have missed for want of a key.
	opened     []byte
	lastOpened time.Time
	openFault  fault

	// The last protected packet's end, which holds its MKI.
	trailer     uint64
	trailerSeen time.Time

	hopOnly        bool // Whether speech must come under a=crypto.
	hop, formerHop *protect.HopOpener
	hopChanged     time.Time
}

// SetProtected says whether the speech is protected end to end. Such packets go unchanged to opaque ports and to
// bearers, and to no other sink. A source that turns clear loses its sinks.
func (s *Source) SetProtected(protected bool) {
	s.mu.Lock()
	defer s.unlock(nil)
	if protected == s.protected {
		return
	}
	s.endBurst(time.Now(), legLeft)
	// Ciphertext must not be played, nor what a hop's key has opened be passed on as ciphertext.
	if s.protected {
		s.forgetCall()
	} else if s.hopOnly {
		s.held = nil
	}
	s.protected = protected
}

// mayHear keeps speech that was protected end to end from leaving in any other form than it came, but for a console.
func (s *Source) mayHear(out *Outlet) bool { return !s.protected || out.isConsole() }

// unwrap judges a datagram's sender and takes off its protection. It returns nil if there is nothing to play.
func (s *Source) unwrap(datagram []byte, from arrival, now time.Time) []byte {
	switch {
	case len(datagram) <= rtpHeaderSize && (s.protected || s.hopOnly):
		from.admit(false) // It only keeps a NAT open, and some peers do not protect it.
		return nil
	case s.protected:
		return s.takeProtected(datagram, from, now)
	case s.hopOnly:
		return s.openHop(datagram, from, now)
	case !from.admit(from.class == wellFormed):
		return nil
	case s.isStraggler(datagram, now):
		s.drop(DropLate)
		return nil
	}
	return datagram
}

// takeProtected relays a packet, and returns it opened if a console is to hear it.
func (s *Source) takeProtected(datagram []byte, from arrival, now time.Time) []byte {
	header, isRTP := parseRTP(datagram)
	switch {
	case !isRTP:
		if from.admit(false) {
			s.drop(DropMalformed)
		}
		return nil
	case s.opener == nil || !s.hasConsole:
		s.takeUnopened(&header, datagram, from, now)
		return nil
	case !from.couldBePeer():
		s.drop(DropStranger)
		return nil
	}
	opened, err := s.opener.Open(s.opened, datagram, now)
	if !from.admit(err == nil) {
		return nil
	}
	if err != nil {
		// A radio may hold a key that we lack, whose MKI may be in a form that we cannot tell without it.
		if errors.Is(err, protect.ErrNoKey) || errors.Is(err, protect.ErrUnprotected) && s.onClear != nil {
			s.screen(&header, datagram, now)
		}
		s.failToOpen(datagram, from, err, now)
		return nil
	}
	s.relay(datagram, now)
	s.opened, s.lastOpened = opened, now
	s.checkOpened(opened)
	return opened
}

// takeUnopened takes a packet on trust only where we are a relay, or have no key to test it with.
func (s *Source) takeUnopened(header *packet, datagram []byte, from arrival, now time.Time) {
	trusted := s.opener == nil || len(s.routes) > 0
	if !from.admit(trusted) {
		return
	}
	if trusted {
		if s.noteHeard(now); s.reporting {
			s.reception.count(header)
		}
	}
	switch {
	case !s.screen(header, datagram, now):
		s.drop(DropUnprotected)
	case s.holding:
		s.held.keep(datagram, netip.AddrPort{}, now, s.drop)
	case s.hasConsole:
		s.failToOpen(datagram, from, protect.ErrNoKey, now)
	}
}

func (s *Source) relay(datagram []byte, now time.Time) {
	s.trailer, s.trailerSeen = trailerOf(datagram), now
	for _, r := range s.routes {
		if !r.out.isConsole() {
			r.out.writeProtected(r, datagram, now)
		}
	}
}

func (s *Source) failToOpen(datagram []byte, from arrival, err error, now time.Time) {
	s.drop(reasonFor(err))
	if errors.Is(err, protect.ErrReplayed) {
		return
	}
	if errors.Is(err, protect.ErrNoKey) {
		s.keyless.keep(datagram, netip.AddrPort{}, now, orIgnore(nil))
	}
	if s.openFault.failures++; s.openFault.failures >= faultAfterPackets && now.Sub(s.lastOpened) >= faultAfter {
		s.openFault.raise(err)
		from.warn("speech", err)
	}
}

// releaseKeyless plays what came just before its key.
func (s *Source) releaseKeyless(now time.Time) {
	if s.opener == nil || !s.hasConsole || !s.opener.HasKeyFor(s.keyless[len(s.keyless)-1].data) {
		return
	}
	for _, kept := range s.keyless.take(now, orIgnore(nil)) {
		if opened, err := s.opener.Open(s.opened, kept.data, now); err == nil {
			s.checkOpened(opened)
			s.play(opened, now)
		}
	}
}

func trailerOf(datagram []byte) uint64 { return binary.BigEndian.Uint64(datagram[len(datagram)-8:]) }

// isStraggler knows by its MKI a packet of the protected call that this port carried a moment ago.
func (s *Source) isStraggler(datagram []byte, now time.Time) bool {
	if s.trailer == 0 || len(datagram) < rtpHeaderSize {
		return false
	}
	if now.Sub(s.trailerSeen) > stragglersWithin {
		s.trailer = 0
		return false
	}
	trailer := trailerOf(datagram)
	last, beforeLast := mikey.KeyID(trailer), mikey.KeyID(trailer>>32)
	return last == mikey.KeyID(s.trailer) && (last.Purpose() == mikey.PCK || trailer == s.trailer && beforeLast.Purpose() <= mikey.PCK)
}
