package media

import (
	"bytes"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// A packet that comes ahead of its turn waits this long, or for this many more, before the gap counts as loss.
const (
	reorderWait  = 50 * time.Millisecond
	reorderDepth = 3
)

// stopReason is why a source stops transcoding a burst.
type stopReason bool

const (
	talkerFinished stopReason = false // The talker has finished.
	legLeft        stopReason = true  // The talker may go on, for other legs.
)

// transcoding is the part of a Source that puts packets in order and feeds them to its converters. All but the cache
// lasts for one burst.
type transcoding struct {
	cache      *transcodeCache
	converters []*converter
	ordered    bool   // Whether expected is set.
	expected   uint16 // The sequence number whose turn it is.
	waiting    []packet
	giveUp     time.Time
	timer      *time.Timer
	aligned    []byte
}

func (s *Source) setCache(next *transcodeCache) (previous *transcodeCache) {
	s.mu.Lock()
	defer s.unlock(nil)
	if next != s.cache {
		s.endBurst(time.Now(), legLeft)
	}
	previous, s.cache = s.cache, next
	return previous
}

func (s *Source) runningConverter(format *codec.Format) *converter {
	for _, c := range s.converters {
		if c.serves(format) {
			return c
		}
	}
	return nil
}

func (s *Source) converterTo(format *codec.Format) *converter {
	if c := s.runningConverter(format); c != nil {
		return c
	}
	return s.converterAfter(codec.ModeHistory{}, format)
}

// converterAfter returns a converter that has emitted nothing yet, and goes on from a history.
func (s *Source) converterAfter(modes codec.ModeHistory, format *codec.Format) *converter {
	for _, c := range s.converters {
		if c.serves(format) && !c.started && c.modes == modes {
			return c
		}
	}
	c := newConverter(s.format.Name, format, s.cache)
	c.modes = modes
	s.converters = append(s.converters, c)
	return c
}

// transcode passes a packet on at once if it is the next in order.
func (s *Source) transcode(p *packet, now time.Time) {
	if p.duration == 0 {
		s.drop(DropMalformed)
		return
	}
	if !s.ordered {
		s.ordered, s.expected = true, p.seq
		s.wakeAt(s.burst.over(), now)
	}
	switch ahead := int16(p.seq - s.expected); {
	case ahead < 0:
		s.drop(DropLate)
	case ahead == 0:
		s.convert(p, now)
		s.convertWaiting(now, false)
	default:
		s.wait(*p, now)
	}
}

func (s *Source) wait(p packet, now time.Time) {
	i, repeated := slices.BinarySearchFunc(s.waiting, p.seq, func(w packet, seq uint16) int { return int(int16(w.seq - seq)) })
	if repeated {
		s.drop(DropLate)
		return
	}
	if len(s.waiting) == 0 {
		s.giveUp = now.Add(reorderWait)
		s.wakeAt(s.giveUp, now)
	}
	p.payload = bytes.Clone(p.payload)
	s.waiting = slices.Insert(s.waiting, i, p)
	if len(s.waiting) > reorderDepth {
		s.expected = s.waiting[0].seq
		s.convertWaiting(now, false)
	}
}

// convertWaiting passes on the waiting packets whose turn has come, or all of them.
func (s *Source) convertWaiting(now time.Time, all bool) {
	for len(s.waiting) > 0 && (all || s.waiting[0].seq == s.expected) {
		s.convert(&s.waiting[0], now)
		s.waiting = slices.Delete(s.waiting, 0, 1)
	}
}

func (s *Source) convert(p *packet, now time.Time) {
	s.expected = p.seq + 1
	in := *p
	if s.format.Name == codec.AMRWB {
		// One packing and no mode request, so that the same frames look the same on every leg.
		s.aligned, _ = s.format.Repack(s.aligned[:0], p.payload, true) // It has a duration, so it parses.
		s.aligned[0] = byte(codec.NoMode) << 4
		in.payload = s.aligned
	}
	for _, c := range s.converters {
		if d, wanted := c.demandOf(s.routes); wanted {
			if reason := c.convert(&in, d, s.emitter(c, now)); reason != "" {
				s.drop(reason)
			}
		}
	}
}

// emitter returns a function that writes a converter's output to its routes.
func (s *Source) emitter(c *converter, now time.Time) func(packet) {
	return func(p packet) {
		for _, r := range s.routes {
			if r.via == c {
				s.write(r, p, c.format, now)
			}
		}
	}
}

// retireConverters finishes those that none of the given routes needs.
func (s *Source) retireConverters(routes []*route) {
	s.converters = slices.DeleteFunc(s.converters, func(c *converter) bool {
		_, wanted := c.demandOf(routes)
		if !wanted {
			s.finish(c, time.Now(), legLeft)
		}
		return !wanted
	})
	if len(s.converters) == 0 {
		s.finishTranscoding(time.Now(), legLeft)
	}
}

func (s *Source) finishTranscoding(now time.Time, why stopReason) {
	s.convertWaiting(now, true)
	for _, c := range s.converters {
		s.finish(c, now, why)
	}
	s.converters, s.ordered = nil, false
	if s.timer != nil {
		s.timer.Stop()
	}
}

// finish stamps a tail with the time at which it is sent. One that came long after its timestamp would make a jitter
// buffer grow.
func (s *Source) finish(c *converter, now time.Time, why stopReason) {
	c.clock += max(now.Sub(s.burst.heard)-s.burst.newest.duration, 0).Truncate(codec.FrameDuration)
	c.finish(why, s.emitter(c, now))
}

// wakeAt sets the one timer. Packets in order do not touch it: when it fires early, tick sets it again.
func (s *Source) wakeAt(when, now time.Time) {
	if s.timer == nil {
		s.timer = time.AfterFunc(when.Sub(now), func() { s.after(s.tick) })
	} else {
		s.timer.Reset(when.Sub(now))
	}
}

func (s *Source) tick() {
	s.mu.Lock()
	defer s.unlock(nil)
	now := time.Now()
	switch {
	case !s.ordered:
	case !now.Before(s.burst.over()):
		s.endBurst(now, talkerFinished)
	case len(s.waiting) > 0 && now.Before(s.giveUp):
		s.wakeAt(s.giveUp, now)
	default:
		s.convertWaiting(now, true)
		s.wakeAt(s.burst.over(), now)
	}
}
