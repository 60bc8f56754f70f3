package media

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// forward is the path of every packet of clear or opened speech.
func (s *Source) forward(p *packet, now time.Time) {
	if len(s.routes) == 0 {
		return
	}
	p.seq -= s.burst.skipped
	if !s.burst.includes(p, s.format.Name, now) {
		s.endBurst(now, talkerFinished)
	}
	s.burst.add(p, now)

	transcode := false
	for _, r := range s.routes {
		format := r.out.format.Load()
		if format.Name == "" || !s.mayHear(r.out) { // Without a format, its peer is not known yet.
			continue
		}
		if s.plan(r, format, p); r.via == nil {
			s.write(r, *p, s.format, now)
		} else {
			transcode = true
		}
	}
	if transcode {
		s.transcode(p, now)
	}
}

// plan decides whether a route is relayed or transcoded. The same codec is relayed until a packet comes that the
// listener has ruled out, and is then transcoded for the rest of the burst, if the libraries are there.
func (s *Source) plan(r *route, format *codec.Format, p *packet) {
	switch {
	case r.via != nil && r.via.serves(format):
	case format.Name != s.format.Name:
		r.restart(s.converterTo(format))
	case r.via != nil:
		r.restart(nil)
		s.plan(r, format, p)
	case s.relayable(r, format, p) || codec.Check(format.Name) != nil:
	case r.joined && r.out.recent == nil && p.seq == s.burst.newest.seq:
		s.takeOver(r, format, p)
	default:
		r.restart(s.converterTo(format))
	}
}

func (s *Source) relayable(r *route, format *codec.Format, p *packet) bool {
	if format.Name == codec.AMRWB {
		return s.format.Obeys(p.payload, *format) && r.modes.Admit(p.payload, s.format, p.timestamp, *format)
	}
	return format.MaxPacketTime <= 0 || p.duration <= max(format.MaxPacketTime, codec.FrameDuration) || format.Name.Splits()
}

// takeOver has a converter go on from a packet with the numbers, the times and the mode that were relayed up to it.
func (s *Source) takeOver(r *route, format *codec.Format, p *packet) {
	seq := p.seq
	if r.pieces != nil {
		seq = r.pieces.place(p.seq, 1).seq
	}
	offset := stamp{r.offset.seq + seq, r.offset.timestamp + p.timestamp}
	r.restart(s.converterAfter(r.modes.From(p.timestamp), format))
	r.joined, r.offset = true, offset
}

// write sends a packet that is in the sink's codec, repacked and split if need be.
func (s *Source) write(r *route, p packet, format codec.Format, now time.Time) {
	sink := r.out.format.Load()
	if format.Name == codec.AMRWB && format.OctetAlign != sink.OctetAlign {
		var err error
		if s.repacked, err = format.Repack(s.repacked[:0], p.payload, sink.OctetAlign); err != nil {
			s.drop(DropMalformed)
			return
		}
		p.payload, format.OctetAlign = s.repacked, sink.OctetAlign
	}
	if p.duration == 0 {
		p.duration = codec.FrameDuration
	}
	switch {
	case sink.MaxPacketTime > 0 && p.duration > sink.MaxPacketTime && format.Name == sink.Name && format.Name.Splits():
		s.split(r, &p, format, sink.PacketLimit(), now)
	case r.pieces != nil:
		s.split(r, &p, format, p.duration, now)
	default:
		s.put(r, &p, now)
	}
}

func (s *Source) put(r *route, p *packet, now time.Time) {
	if r.out.write(r, p, now) {
		s.written = append(s.written, r.out.track)
	} else if r.out.recent == nil {
		s.drop(DropLate)
	}
}

// endBurst sends what transcoding still holds. The next packet starts afresh on every route.
func (s *Source) endBurst(now time.Time, why stopReason) {
	s.finishTranscoding(now, why)
	s.burst.open = false
	for _, r := range s.routes {
		r.restart(nil)
	}
}

const (
	// pause is how long after a packet's end the burst is taken to be over. It is longer than the 160 ms between the
	// comfort noise frames of AMR-WB.
	pause = 200 * time.Millisecond
	// A step in numbering beyond these is a sender that started again, not loss or reordering.
	maxSeqStep  = 50
	maxTimeStep = 2 * time.Second
)

// burst follows a source's numbering, to tell where one talker or one talk spurt ends and the next begins.
type burst struct {
	open    bool
	newest  packet // Without its payload.
	heard   time.Time
	skipped uint16 // Sequence numbers that went to something other than speech.
}

func (b *burst) over() time.Time { return b.heard.Add(b.newest.duration + pause) }

func (b *burst) includes(p *packet, name codec.Name, now time.Time) bool {
	if !b.open || p.ssrc != b.newest.ssrc || now.After(b.over()) {
		return false
	}
	step, elapsed := int16(p.seq-b.newest.seq), int32(p.timestamp-b.newest.timestamp)
	if step <= 0 {
		return step > -maxSeqStep && elapsed <= 0
	}
	// Some senders mark every packet, which then means nothing.
	restarts := p.marker && !b.newest.marker
	return !restarts && step <= maxSeqStep && uint32(elapsed) <= ticks(maxTimeStep, name)
}

func (b *burst) add(p *packet, now time.Time) {
	if !b.open || int16(p.seq-b.newest.seq) > 0 {
		b.newest = *p
		b.newest.payload = nil
	}
	b.open, b.heard = true, now
}

// skip closes the gap that a telephone event or a keep-alive leaves in the numbering, which would look like loss.
func (b *burst) skip(p *packet) {
	if b.open && p.ssrc == b.newest.ssrc && p.seq-b.skipped == b.newest.seq+1 {
		b.skipped++
	}
}
