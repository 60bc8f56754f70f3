package protect

import (
	"encoding/binary"
	"math"
)

const (
	// A step in sequence numbers beyond these is not loss or reordering, and a receiver might not follow it.
	maxAhead  = 1000
	maxBehind = 63
	// nearWrap is too late to start: a receiver that misses the packets before a wrap cannot tell that there was one.
	nearWrap = 0xf000
	maxIndex = 1<<48 - 1
)

// numbering gives the packets of one SSRC their indexes, each only once. It keeps the gaps and the order of the
// sequence numbers that it is given. The zero value has numbered nothing.
type numbering struct {
	highest uint64
	used    uint64 // Bit n is set if index highest-n may not be given. Zero until the first packet.
	offset  uint16 // From the sequence numbers that come to those that go.
}

// resume has the given sequence number follow the highest index so far.
func (n *numbering) resume(seq uint16) {
	if n.used != 0 {
		n.offset, n.used = uint16(n.highest)+1-seq, math.MaxUint64
	}
}

// place writes a packet's sequence number, and returns its rollover counter.
func (n *numbering) place(packet []byte) (rollover uint32, err error) {
	seq := seqOf(packet)
	ahead := int(int16(seq + n.offset - uint16(n.highest)))
	switch {
	case n.used == 0:
		if seq >= nearWrap {
			n.offset = 1 << 15
		}
		n.highest, n.used, ahead = uint64(seq+n.offset), math.MaxUint64-1, 0
	case ahead > maxAhead || ahead < -maxBehind:
		n.resume(seq)
		ahead = 1
	}
	if ahead > 0 {
		n.highest, n.used, ahead = n.highest+uint64(ahead), n.used<<ahead, 0
	}
	bit, index := uint64(1)<<-ahead, n.highest-uint64(-ahead)
	if n.used&bit != 0 {
		return 0, ErrReplayed
	}
	if n.used |= bit; index > maxIndex {
		return 0, ErrExhausted
	}
	binary.BigEndian.PutUint16(packet[2:], uint16(index))
	return uint32(index >> 16), nil
}
