package media

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

const (
	// maxConcealed is how many frames of one gap are invented. After that, invention sounds worse than silence.
	maxConcealed = 5
	// warmUp is how many packets a new transcoder hears first when it takes over in mid-burst.
	warmUp = 3
)

// converter turns one burst of one source into one format. It reads the steps of a transcoder, which does the work,
// and which it may have in common with the converters of other legs.
type converter struct {
	from   codec.Name
	format codec.Format // AMR-WB is octet-aligned here, whatever the sink wants.
	cache  *transcodeCache

	transcoder *transcoder
	cursor     int // The next step of the transcoder.
	run        int // How many steps just before the cursor were this leg's own packets.

	started  bool
	previous packet // The last input, without its payload.
	seq      uint16
	clock    time.Duration // Of the next output, from the start of the burst.
	modes    codec.ModeHistory
}

func newConverter(from codec.Name, to *codec.Format, in *transcodeCache) *converter {
	if in == nil {
		in = &transcodeCache{depth: 1}
	}
	return &converter{from: from, format: codec.Format{Name: to.Name, ModeSet: to.ModeSet, OctetAlign: true}, cache: in}
}

func (c *converter) serves(format *codec.Format) bool {
	return format.Name == c.format.Name && format.ModeSet == c.format.ModeSet
}

// demand is what the listeners of a converter ask of AMR-WB together: the lowest of their modes, and the strictest of
// their rules for changing it. RFC 4867 knows only the periods 1 and 2, so the longer serves both.
type demand struct {
	mode  codec.Mode
	rules codec.Format
}

// demandOf also reports whether the converter has listeners.
func (c *converter) demandOf(routes []*route) (d demand, wanted bool) {
	d = demand{codec.NoMode, c.format}
	for _, r := range routes {
		if r.via != c {
			continue
		}
		if c.format.Name != codec.AMRWB {
			return demand{}, true
		}
		listener := r.out.format.Load()
		d.mode, wanted = min(d.mode, c.format.Mode(codec.Mode(r.out.request.Load()))), true
		d.rules.ModeChangePeriod = max(d.rules.ModeChangePeriod, listener.ModeChangePeriod)
		d.rules.ModeChangeNeighbor = d.rules.ModeChangeNeighbor || listener.ModeChangeNeighbor
	}
	return d, wanted
}

// modesFor plans the frames of a packet that follows a gap.
func (c *converter) modesFor(d demand, gap time.Duration, lost int) modePlan {
	present, frames, next := c.modes.Step(d.mode, ticks(c.clock+gap, c.format.Name), d.rules)
	switch {
	case present == next || lost > 0: // After a loss, the transcoder decides where the frames begin.
		return modePlan{mode: present}
	case frames == 0:
		return modePlan{mode: next}
	}
	return modePlan{mode: next, delay: frames, before: present}
}

// convert emits the frames for the next packet. It returns a reason if the packet was dropped.
func (c *converter) convert(p *packet, d demand, emit func(packet)) (dropped string) {
	gap, lost := c.gapBefore(p)
	c.started, c.previous = true, *p
	c.previous.payload = nil
	in := input{payload: p.payload, lost: lost, modes: c.modesFor(d, gap, lost)}

	c.cache.mu.Lock()
	defer c.cache.mu.Unlock()
	if !c.follow(in) && !c.branch(in) {
		return DropNoCodec
	}
	if c.cursor == c.transcoder.length {
		c.transcoder.extend(in)
	}
	s := c.transcoder.step(c.cursor)
	c.clock += max(gap-time.Duration(s.lost)*codec.FrameDuration, 0)
	c.emit(s, emit)
	if s.damaged {
		return DropMalformed
	}
	return ""
}

// gapBefore is the time between the last packet's end and this one, and how many frames of it to conceal. A gap with
// no packet missing is a talker who is silent.
func (c *converter) gapBefore(p *packet) (gap time.Duration, lost int) {
	if !c.started {
		return 0, 0
	}
	elapsed := time.Duration(int32(p.timestamp-c.previous.timestamp)) * time.Second / time.Duration(c.from.ClockRate())
	gap = max(elapsed-c.previous.duration, 0)
	missing := time.Duration(p.seq-c.previous.seq-1) * c.previous.duration
	return gap, min(int(min(gap, missing)/codec.FrameDuration), maxConcealed)
}

// follow reports whether the converter's transcoder has this input next, or can have it added.
func (c *converter) follow(in input) bool {
	if c.transcoder == nil || c.cursor < c.transcoder.oldest() {
		return false
	}
	if c.cursor == c.transcoder.length || c.transcoder.step(c.cursor).is(in) {
		return true
	}
	// If only this leg lost packets, it steps over their frames. The gap shows, and the listener conceals it.
	for i, skipped := c.cursor, 0; i < c.transcoder.length && skipped < in.lost; i++ {
		skipped += len(c.transcoder.step(i).ends)
		if next := i + 1; next < c.transcoder.length && c.transcoder.step(next).resumes(in) {
			c.cursor, c.run = next, 0
			c.seq += uint16(skipped)
			return true
		}
	}
	return false
}

// branch moves to another leg's transcoder that has this input, or else to a new one.
func (c *converter) branch(in input) bool {
	next, at := c.cache.find(c.from, c.format.Name, in)
	if next == nil {
		var err error
		if next, err = c.cache.newTranscoder(c.from, c.format.Name); err != nil {
			return false
		}
		if c.transcoder != nil {
			next.warm(c.transcoder, c.cursor-min(c.run, warmUp), c.cursor)
		}
	}
	next.users++
	c.leave()
	c.transcoder, c.cursor, c.run = next, at, 0
	return true
}

func (c *converter) emit(s *step, emit func(packet)) {
	start := 0
	for i, end := range s.ends {
		timestamp := ticks(c.clock, c.format.Name)
		c.modes.Add(s.modes.of(i), timestamp)
		emit(packet{seq: c.seq, timestamp: timestamp, payload: s.frames[start:end], duration: codec.FrameDuration})
		start = end
		c.seq++
		c.clock += codec.FrameDuration
	}
	c.cursor++
	c.run++
}

// finish emits the burst's tail and lets go of the transcoder. A leg that merely leaves does not end it for the others.
func (c *converter) finish(why stopReason, emit func(packet)) {
	c.cache.mu.Lock()
	defer c.cache.mu.Unlock()
	if c.transcoder == nil {
		return
	}
	if c.cursor == c.transcoder.length && (why == talkerFinished || c.transcoder.users == 1) {
		c.transcoder.end()
	}
	if c.transcoder.ended && c.cursor == c.transcoder.length-1 {
		c.emit(c.transcoder.step(c.cursor), emit)
	}
	c.leave()
}

func (c *converter) leave() {
	if c.transcoder != nil {
		c.cache.release(c.transcoder)
		c.transcoder = nil
	}
}
