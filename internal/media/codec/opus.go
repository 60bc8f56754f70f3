package codec

import (
	"fmt"
	"time"
	"unsafe"
)

// From opus_defines.h.
const (
	opusRestrictedLowDelay = 2051
	opusSetBitrate         = 4002
	opusSetComplexity      = 4010
)

const (
	// At this rate Opus's transform layer alone carries wideband speech well. It costs a third of the CPU of the
	// speech layer, and looks 2.5 ms ahead in place of 6.5.
	opusBitrate = 32000

	opusMaxFrameSize = 1275                   // RFC 6716 §3.2.1
	opusMaxDuration  = 120 * time.Millisecond // RFC 6716 §3.2.5
	opusMaxSamples   = int(opusMaxDuration * SampleRate / time.Second)
)

// opusState is memory for the library. It comes from Go's heap, so there is nothing to free.
type opusState []uint64

func newOpusState(size int) opusState { return make(opusState, (size+7)/8) }
func (s opusState) address() uintptr  { return uintptr(unsafe.Pointer(&s[0])) }

type opusEncoder struct {
	caller
	state   opusState
	samples [FrameSamples]int16
	packet  [opusMaxFrameSize]byte
}

func newOpusEncoder() (Encoder, error) {
	if err := opusLibrary.load(); err != nil {
		return nil, err
	}
	e := &opusEncoder{}
	e.state = newOpusState(e.callInt(opusEncoderSize, 1))
	if status := e.callInt(opusEncoderInit, e.state.address(), SampleRate, 1, opusRestrictedLowDelay); status != 0 {
		return nil, fmt.Errorf("%w: opus_encoder_init returned %d", ErrUnavailable, status)
	}
	e.set(opusSetBitrate, opusBitrate)
	e.set(opusSetComplexity, 0)
	return e, nil
}

// set calls a variadic function. Apple's arm64 looks for the value on the stack, so it is also the ninth argument.
func (e *opusEncoder) set(request, value uintptr) {
	e.call(opusEncoderCtl, e.state.address(), request, value, 0, 0, 0, 0, 0, value)
}

func (e *opusEncoder) Encode(dst []byte, samples []int16) []byte {
	e.samples = [FrameSamples]int16(samples)
	size := e.callInt(opusEncode, e.state.address(),
		uintptr(unsafe.Pointer(&e.samples)), FrameSamples, uintptr(unsafe.Pointer(&e.packet)), opusMaxFrameSize)
	return append(dst, e.packet[:max(size, 0)]...)
}

func (*opusEncoder) SetMode(Mode) {}
func (*opusEncoder) Close()       {}

type opusDecoder struct {
	caller
	state   opusState
	packet  []byte
	samples [opusMaxSamples]int16
}

func newOpusDecoder() (Decoder, error) {
	if err := opusLibrary.load(); err != nil {
		return nil, err
	}
	d := &opusDecoder{}
	d.state = newOpusState(d.callInt(opusDecoderSize, 1))
	// The library brings any stream, stereo or full-band, to the rate and channels asked for here.
	if status := d.callInt(opusDecoderInit, d.state.address(), SampleRate, 1); status != 0 {
		return nil, fmt.Errorf("%w: opus_decoder_init returned %d", ErrUnavailable, status)
	}
	return d, nil
}

func (d *opusDecoder) Decode(dst []int16, payload []byte) ([]int16, error) {
	if len(payload) == 0 {
		return dst, fmt.Errorf("%w: an empty Opus packet", ErrPayload)
	}
	d.packet = append(d.packet[:0], payload...)
	count := d.decode(uintptr(unsafe.Pointer(&d.packet[0])), len(payload), opusMaxSamples)
	if count < 0 {
		return dst, fmt.Errorf("%w: opus_decode returned %d", ErrPayload, count)
	}
	return append(dst, d.samples[:count]...), nil
}

func (d *opusDecoder) Conceal(dst []int16) []int16 {
	if d.decode(0, 0, FrameSamples) != FrameSamples {
		clear(d.samples[:FrameSamples])
	}
	return append(dst, d.samples[:FrameSamples]...)
}

func (d *opusDecoder) decode(packet uintptr, size, room int) int {
	return d.callInt(opusDecode, d.state.address(), packet, uintptr(size), uintptr(unsafe.Pointer(&d.samples)), uintptr(room), 0)
}

func (*opusDecoder) Flush(dst []int16) []int16 { return dst }
func (*opusDecoder) Close()                    {}

// opusDuration reads the TOC octet and the frame count (RFC 6716 §3.1, §3.2).
func opusDuration(packet []byte) time.Duration {
	if len(packet) == 0 {
		return 0
	}
	var frame time.Duration
	switch config := packet[0] >> 3; {
	case config < 12:
		frame = time.Duration([...]int{10, 20, 40, 60}[config%4]) * time.Millisecond
	case config < 16:
		frame = 10 * time.Millisecond << (config % 2)
	default:
		frame = 2500 * time.Microsecond << (config % 4)
	}
	switch code := packet[0] & 3; {
	case code == 0:
		return frame
	case code < 3:
		return 2 * frame
	case len(packet) < 2:
		return 0
	}
	if total := frame * time.Duration(packet[1]&0x3f); total <= opusMaxDuration {
		return total
	}
	return 0
}
