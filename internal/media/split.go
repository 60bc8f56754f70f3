package media

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// renumbering makes room among a route's sequence numbers for the pieces of packets that are too long for its listener.
// It keeps room for a missing packet too, so that loss and reordering stay visible.
type renumbering struct {
	in, out uint16    // The next number of the talker, and of the pieces.
	places  [64]place // Of the latest packets, by the talker's number. More than maxSeqStep.
}

type place struct{ seq, room uint16 }

// newRenumbering leaves the packets before the given one as they are.
func newRenumbering(first uint16) *renumbering {
	n := &renumbering{in: first - uint16(len(renumbering{}.places))}
	n.out = n.in
	n.place(first-1, 1)
	return n
}

// place takes a missing packet to be as long as the one that follows it.
func (n *renumbering) place(seq, pieces uint16) place {
	for ; int16(seq-n.in) >= 0; n.in++ {
		n.places[int(n.in)%len(n.places)] = place{n.out, pieces}
		n.out += pieces
	}
	if int(n.in-seq) > len(n.places) {
		return place{}
	}
	return n.places[int(seq)%len(n.places)]
}

// split sends a packet in pieces of at most limit, at once: they are already as late as the whole was.
func (s *Source) split(r *route, p *packet, format codec.Format, limit time.Duration, now time.Time) {
	if r.pieces == nil {
		first := p.seq
		if r.via == nil && p.seq != s.burst.newest.seq {
			first = s.burst.newest.seq + 1
		}
		r.pieces = newRenumbering(first)
	}
	count := uint16((p.duration + limit - 1) / limit)
	at := r.pieces.place(p.seq, count)
	if at.room < count {
		s.drop(DropLate)
	}
	for i := range min(count, at.room) {
		from := time.Duration(i) * limit
		piece := packet{seq: at.seq + i, timestamp: p.timestamp + ticks(from, format.Name), payload: p.payload, duration: min(limit, p.duration-from)}
		if count > 1 {
			s.piece = format.Cut(s.piece[:0], p.payload, from, from+piece.duration)
			piece.payload = s.piece
		}
		s.put(r, &piece, now)
	}
}
