package codec

import "unsafe"

// Both libraries work on the storage format of RFC 4867 §5.3: a table-of-contents octet, then the speech bits.

type amrEncoder struct {
	caller
	state      uintptr
	mode       Mode
	octetAlign bool
	samples    [FrameSamples]int16
	frame      [maxFrameSize]byte
}

func newAMREncoder(format Format) (Encoder, error) {
	if err := amrEncoderLibrary.load(); err != nil {
		return nil, err
	}
	e := &amrEncoder{mode: format.Mode(NoMode), octetAlign: format.OctetAlign}
	e.state = e.call(amrEncoderInit)
	return e, nil
}

func (e *amrEncoder) SetMode(mode Mode) { e.mode = min(mode, 8) }

func (e *amrEncoder) Encode(dst []byte, samples []int16) []byte {
	const noDTX = 0
	e.samples = [FrameSamples]int16(samples)
	e.call(amrEncode, e.state, uintptr(e.mode), uintptr(unsafe.Pointer(&e.samples)), uintptr(unsafe.Pointer(&e.frame)), noDTX)
	p := amrPayload{request: NoMode, count: 1}
	p.frames[0] = amrFrame{entry: e.frame[0] & 0x7c, offset: 8}
	return p.appendTo(dst, e.frame[:], e.octetAlign)
}

func (e *amrEncoder) Close() {
	if e.state != 0 {
		e.call(amrEncoderExit, e.state)
		e.state = 0
	}
}

type amrDecoder struct {
	caller
	state      uintptr
	octetAlign bool
	samples    [FrameSamples]int16
	frame      [maxFrameSize]byte
}

func newAMRDecoder(format Format) (Decoder, error) {
	if err := amrDecoderLibrary.load(); err != nil {
		return nil, err
	}
	d := &amrDecoder{octetAlign: format.OctetAlign}
	d.state, d.frame[0] = d.call(amrDecoderInit), frameNoData<<3
	return d, nil
}

func (d *amrDecoder) Decode(dst []int16, payload []byte) ([]int16, error) {
	var p amrPayload
	if err := p.parse(payload, d.octetAlign); err != nil {
		return dst, err
	}
	for _, frame := range p.frames[:p.count] {
		// The library ignores the quality bit, and would play a damaged frame.
		if !frame.good() || frame.kind() >= frameLost {
			dst = d.Conceal(dst)
			continue
		}
		w := bitWriter{octets: append(d.frame[:0], frame.entry&0x7c)}
		w.copy(payload, int(frame.offset), frame.size())
		dst = d.decodeFrame(dst)
	}
	return dst, nil
}

// Conceal plays the last frame of speech once more, because the library's own concealment drops by more than 12 dB at
// once and takes the next good frame down with it. After that, or after comfort noise, the library does the work.
func (d *amrDecoder) Conceal(dst []int16) []int16 {
	if d.frame[0]>>3 == frameSID {
		d.frame[0] = frameNoData << 3
	}
	dst = d.decodeFrame(dst)
	d.frame[0] = frameNoData << 3
	return dst
}

func (d *amrDecoder) decodeFrame(dst []int16) []int16 {
	d.call(amrDecode, d.state, uintptr(unsafe.Pointer(&d.frame)), uintptr(unsafe.Pointer(&d.samples)), 0)
	return append(dst, d.samples[:]...)
}

func (*amrDecoder) Flush(dst []int16) []int16 { return dst }

func (d *amrDecoder) Close() {
	if d.state != 0 {
		d.call(amrDecoderExit, d.state)
		d.state = 0
	}
}
