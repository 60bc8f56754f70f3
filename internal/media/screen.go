package media

import (
	"bytes"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
)

// Under a GMK, a packet that is not opened is relayed only if it looks encrypted. One that could also be clear speech
// waits for the next, which shows whether its MKI is one.

const (
	// doubtFor is how long a packet waits if no other follows it.
	doubtFor = 200 * time.Millisecond
	// maxDoubted bounds the packets that wait.
	maxDoubted = 8
	// tellClearEvery spaces the notices of clear speech.
	tellClearEvery = 500 * time.Millisecond
)

// screening is the part of a Source that tells a group's SRTP from clear speech without a key.
type screening struct {
	onClear func()          // Nil unless the call is under a GMK.
	proven  protect.Trailer // Of the latest packet that was relayed at once.
	doubted []doubted

	clearPackets         int // In a row.
	clearSeen, clearTold time.Time
}

type doubted struct {
	datagram []byte
	trailer  protect.Trailer
	// suspect means that it came among clear speech, and so passes only on proof.
	suspect bool
}

// ExpectGMK makes a protected source drop what cannot be under a GMK, until it leaves its call. While that goes on,
// onClear runs now and then, on any goroutine. It must neither block nor call the source.
func (s *Source) ExpectGMK(onClear func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.onClear = onClear
}

// screen relays a packet that has not been opened, now or soon. It reports false if the packet is clear speech.
func (s *Source) screen(header *packet, datagram []byte, now time.Time) bool {
	if s.onClear == nil || len(s.routes) == 0 {
		s.relay(datagram, now)
		return true
	}
	trailer, possible := protect.GroupTrailer(datagram)
	// No two packets have the same tag, but a steady sound gives the same frame again.
	repeatsFrame := func(d doubted) bool { return d.trailer == trailer && !bytes.Equal(d.datagram, datagram) }
	proves := func(d doubted) bool { return trailer.Continues(d.trailer) }
	suspect := now.Sub(s.clearSeen) < stragglersWithin
	switch {
	case !possible || slices.ContainsFunc(s.doubted, repeatsFrame):
		s.noteClear(header.ssrc, now)
		return false
	case slices.ContainsFunc(s.doubted, proves) || s.proven != protect.Trailer{} && trailer.Continues(s.proven):
		s.releaseDoubted(proves, now)
		s.proven, s.clearPackets = trailer, 0
	case suspect || s.readsAsClear(header):
		s.doubt(doubted{bytes.Clone(datagram), trailer, suspect})
		return true
	default:
		s.proven = trailer
	}
	s.relay(datagram, now)
	return true
}

func (s *Source) readsAsClear(header *packet) bool {
	for _, format := range s.formats {
		if format.Duration(header.payload) > 0 {
			return true
		}
	}
	return false
}

func (s *Source) doubt(d doubted) {
	if len(s.doubted) == maxDoubted {
		s.doubted = slices.Delete(s.doubted, 0, 1)
		s.drop(DropUnprotected)
	}
	if s.doubted = append(s.doubted, d); !d.suspect {
		time.AfterFunc(doubtFor, func() { s.after(s.endDoubt) })
	}
}

// endDoubt passes on the packets against which nothing has come.
func (s *Source) endDoubt() {
	s.mu.Lock()
	defer s.unlock(nil)
	s.releaseDoubted(func(d doubted) bool { return !d.suspect }, time.Now())
}

func (s *Source) releaseDoubted(passes func(doubted) bool, now time.Time) {
	s.doubted = slices.DeleteFunc(s.doubted, func(d doubted) bool {
		if !passes(d) {
			return false
		}
		s.relay(d.datagram, now)
		return true
	})
}

// noteClear also drops the waiting packets of that sender.
func (s *Source) noteClear(ssrc uint32, now time.Time) {
	s.doubted = slices.DeleteFunc(s.doubted, func(d doubted) bool {
		if header, _ := parseRTP(d.datagram); header.ssrc != ssrc {
			return false
		}
		s.drop(DropUnprotected)
		return true
	})
	s.clearSeen = now
	if s.clearPackets++; s.clearPackets >= faultAfterPackets && now.Sub(s.clearTold) >= tellClearEvery {
		s.clearTold = now
		s.onClear()
	}
}
