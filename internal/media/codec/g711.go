package codec

import (
	"fmt"
	"math/bits"
)

// g711MaxSize is 240 ms, the maxptime of TS 26.179.
const g711MaxSize = 1920

// Both laws of ITU-T G.711 are small floating-point numbers: | sign (1) | segment (3) | step (4) |.
const (
	muLawBias   = 132
	aLawToggles = 0x55
)

func compressMuLaw(sample int16) byte {
	magnitude, sign := int(sample), byte(0)
	if sample < 0 {
		magnitude, sign = -magnitude, 0x80
	}
	magnitude = min(magnitude+muLawBias, 0x7fff)
	segment := bits.Len(uint(magnitude)) - 8
	return ^(sign | byte(segment<<4) | byte(magnitude>>(segment+3)&15))
}

func expandMuLaw(code byte) int16 {
	code = ^code
	magnitude := (int16(code&15)<<3+muLawBias)<<(code>>4&7) - muLawBias
	if code&0x80 != 0 {
		return -magnitude
	}
	return magnitude
}

func compressALaw(sample int16) byte {
	sign := byte(0x80)
	if sample < 0 {
		sample, sign = ^sample, 0
	}
	segment := max(bits.Len16(uint16(sample))-8, 0)
	return (sign | byte(segment<<4) | byte(sample>>(max(segment, 1)+3)&15)) ^ aLawToggles
}

func expandALaw(code byte) int16 {
	code ^= aLawToggles
	magnitude := int16(code&15)<<4 + 8
	if segment := code >> 4 & 7; segment > 0 {
		magnitude = (magnitude + 256) << (segment - 1)
	}
	if code&0x80 == 0 {
		return -magnitude
	}
	return magnitude
}

type g711Encoder struct {
	compress func(int16) byte
	filter   lowPass
}

func (e *g711Encoder) Encode(dst []byte, samples []int16) []byte {
	for i := 0; i < FrameSamples; i += 2 {
		dst = append(dst, e.compress(e.filter.down(samples[i], samples[i+1])))
	}
	return dst
}

func (*g711Encoder) SetMode(Mode) {}
func (*g711Encoder) Close()       {}

type g711Decoder struct {
	expand    func(byte) int16
	filter    lowPass
	concealer concealer
}

func (d *g711Decoder) Decode(dst []int16, payload []byte) ([]int16, error) {
	if len(payload) == 0 || len(payload) > g711MaxSize {
		return dst, fmt.Errorf("%w: %d octets of G.711, want 1 to %d", ErrPayload, len(payload), g711MaxSize)
	}
	for _, code := range payload {
		dst = d.filter.up(dst, d.concealer.heard(d.expand(code)))
	}
	return dst, nil
}

func (d *g711Decoder) Conceal(dst []int16) []int16 {
	for range FrameSamples / 2 {
		dst = d.filter.up(dst, d.concealer.invent())
	}
	return dst
}

func (d *g711Decoder) Flush(dst []int16) []int16 {
	for range taps / 4 {
		dst = d.filter.up(dst, 0)
	}
	return dst
}

func (*g711Decoder) Close() {}
