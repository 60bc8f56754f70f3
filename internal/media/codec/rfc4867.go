package codec

import "fmt"

const (
	frameSID    = 9
	frameLost   = 14
	frameNoData = 15

	// frameFollows is set in each entry of the table of contents but the last.
	frameFollows = 0x80

	// maxFrames is twice what the maxptime of TS 26.179 allows.
	maxFrames = 24
	// maxFrameSize is the largest frame in storage format: one octet of header and 477 bits.
	maxFrameSize = 61
)

// frameBits is the size of each frame type (TS 26.201 table 1a); -1 marks the reserved types.
var frameBits = [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, -1, -1, -1, -1, 0, 0}

// Repack appends an AMR-WB payload in format f to dst, in the packing asked for. It needs no library.
func (f Format) Repack(dst, payload []byte, octetAlign bool) ([]byte, error) {
	var p amrPayload
	if err := p.parse(payload, f.OctetAlign); err != nil {
		return dst, err
	}
	return p.appendTo(dst, payload, octetAlign), nil
}

// amrFrame locates one frame in a payload.
type amrFrame struct {
	entry  byte // | follows (1) | type (4) | good (1) | 0 0 |
	offset uint16
}

func (f amrFrame) kind() byte { return f.entry >> 3 & 15 }
func (f amrFrame) good() bool { return f.entry&4 != 0 }
func (f amrFrame) size() int  { return frameBits[f.kind()] }

// amrPayload is the table of contents of a payload (RFC 4867 §4.3, §4.4):
//
//	| mode request (4) | entry (6) ... | speech bits ... | padding |
//
// The octet-aligned packing pads each of these to whole octets.
type amrPayload struct {
	request Mode
	count   int
	frames  [maxFrames]amrFrame
}

func (p *amrPayload) parse(payload []byte, octetAlign bool) error {
	at, end := padded(4, octetAlign), len(payload)*8
	for follows := true; follows; p.count++ {
		if at+6 > end {
			return fmt.Errorf("%w: the AMR-WB table of contents is cut short", ErrPayload)
		}
		if p.count == maxFrames {
			return fmt.Errorf("%w: more than %d AMR-WB frames", ErrPayload, maxFrames)
		}
		frame := amrFrame{entry: octetAt(payload, at) &^ 3}
		if frame.size() < 0 {
			return fmt.Errorf("%w: AMR-WB frame type %d is reserved", ErrPayload, frame.kind())
		}
		p.frames[p.count], follows = frame, frame.entry&frameFollows != 0
		at += padded(6, octetAlign)
	}
	for i := range p.count {
		p.frames[i].offset = uint16(at)
		at += padded(p.frames[i].size(), octetAlign)
	}
	// §4.5.1. This is also what keeps a payload in the other packing from being played as noise.
	if want := (at + 7) / 8; len(payload) != want {
		return fmt.Errorf("%w: %d octets of AMR-WB where the table of contents needs %d", ErrPayload, len(payload), want)
	}
	p.request = Mode(payload[0] >> 4)
	return nil
}

// appendTo writes the payload, taking its speech bits from source.
func (p *amrPayload) appendTo(dst, source []byte, octetAlign bool) []byte {
	w := bitWriter{octets: dst}
	w.write(byte(p.request)<<4, padded(4, octetAlign))
	for _, frame := range p.frames[:p.count] {
		w.write(frame.entry, padded(6, octetAlign))
	}
	for _, frame := range p.frames[:p.count] {
		w.copy(source, int(frame.offset), frame.size())
		if octetAlign {
			w.free = 0
		}
	}
	return w.octets
}

func padded(size int, octetAlign bool) int {
	if octetAlign {
		return (size + 7) &^ 7
	}
	return size
}

// octetAt returns the eight bits from a bit offset on, with zeros for those past the end.
func octetAt(b []byte, offset int) byte {
	i, shift := offset/8, offset%8
	octet := b[i] << shift
	if i+1 < len(b) {
		octet |= b[i+1] >> (8 - shift)
	}
	return octet
}

type bitWriter struct {
	octets []byte
	free   int // Unused bits in the last octet.
}

// write appends the top n bits of an octet.
func (w *bitWriter) write(octet byte, n int) {
	octet &= 0xff << (8 - n)
	if w.free > 0 {
		w.octets[len(w.octets)-1] |= octet >> (8 - w.free)
	}
	if n > w.free {
		w.octets = append(w.octets, octet<<w.free)
		w.free += 8
	}
	w.free -= n
}

func (w *bitWriter) copy(source []byte, offset, n int) {
	for ; n > 0; offset, n = offset+8, n-8 {
		w.write(octetAt(source, offset), min(n, 8))
	}
}
