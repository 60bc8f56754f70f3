package media

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/codec"
)

// forward is the path of every packet of speech.
func (s *Source) forward(p *packet, datagram []byte, now time.Time) {
	if len(s.routes) == 0 {
		return
	}
	if s.protected {
		for _, r := range s.routes {
			r.out.writeProtected(datagram, now)
		}
		return
	}
	p.seq -= s.burst.skipped
	if !s.burst.includes(p, s.format.Name, now) {
		s.endBurst(now, ending)
	}
	s.burst.add(p, now)

	transcode := false
	for _, r := range s.routes {
		format := r.out.format.Load()
		if format.Name == "" {
			continue // Its peer is not known yet.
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

// plan decides whether a route is relayed or transcoded. AMR-WB is relayed until a mode comes that the listener has
// ruled out, and is then transcoded for the rest of the burst, if the libraries are there.
func (s *Source) plan(r *route, format *codec.Format, p *packet) {
	if r.via != nil && r.via.serves(format) {
		return
	}
	var via *converter
	if format.Name != s.format.Name ||
		format.Name == codec.AMRWB && !s.format.Obeys(p.payload, *format) && codec.Check(codec.AMRWB) == nil {
		via = s.converterTo(format)
	}
	if via != r.via {
		r.via, r.joined = via, false
	}
}

// write sends a packet that is in the sink's codec, repacked if need be.
func (s *Source) write(r *route, p packet, format codec.Format, now time.Time) {
	if octetAlign := r.out.format.Load().OctetAlign; format.Name == codec.AMRWB && format.OctetAlign != octetAlign {
		var err error
		if s.repacked, err = format.Repack(s.repacked[:0], p.payload, octetAlign); err != nil {
			s.drop(DropMalformed)
			return
		}
		p.payload = s.repacked
	}
	if p.duration == 0 {
		p.duration = codec.FrameDuration
	}
	if r.out.write(r, &p, now) {
		s.written = append(s.written, r.out.track)
	} else if r.out.recent == nil {
		s.drop(DropLate)
	}
}

// endBurst sends what transcoding still holds. The next packet starts afresh on every route.
func (s *Source) endBurst(now time.Time, why parting) {
	s.finishTranscoding(now, why)
	s.burst.open = false
	for _, r := range s.routes {
		r.via, r.joined = nil, false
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
