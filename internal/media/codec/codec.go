package codec

import (
	"errors"
	"fmt"
	"time"
)

// The form of all sound in this package.
const (
	SampleRate    = 16000
	FrameDuration = 20 * time.Millisecond
	FrameSamples  = 320
)

// LookAhead is at least as many samples as any encoder holds back. That much silence after a burst brings out its end.
const LookAhead = 112

// ErrPayload means that an RTP payload is not valid for its codec.
var ErrPayload = errors.New("malformed speech payload")

// Encoder turns sound into RTP payloads. It is for one goroutine at a time.
type Encoder interface {
	// Encode appends the payload for exactly FrameSamples samples.
	Encode(dst []byte, samples []int16) []byte
	// SetMode picks the AMR-WB mode, which starts as the format's best. Other codecs ignore it.
	SetMode(mode Mode)
	// Close frees the library's memory.
	Close()
}

// Decoder turns RTP payloads into sound. It is for one goroutine at a time.
type Decoder interface {
	// Decode appends the sound of one payload of any length. After an error dst is unchanged.
	Decode(dst []int16, payload []byte) ([]int16, error)
	// Conceal appends FrameSamples samples in place of a lost frame.
	Conceal(dst []int16) []int16
	// Flush appends what the decoder still holds at the end of a burst.
	Flush(dst []int16) []int16
	// Close frees the library's memory.
	Close()
}

// NewEncoder returns an encoder, or ErrUnavailable.
func NewEncoder(format Format) (Encoder, error) {
	switch format.Name {
	case AMRWB:
		return newAMREncoder(format)
	case Opus:
		return newOpusEncoder()
	case PCMU:
		return &g711Encoder{compress: compressMuLaw}, nil
	case PCMA:
		return &g711Encoder{compress: compressALaw}, nil
	}
	return nil, fmt.Errorf("%w: %q is unknown", ErrUnavailable, format.Name)
}

// NewDecoder returns a decoder, or ErrUnavailable.
func NewDecoder(format Format) (Decoder, error) {
	switch format.Name {
	case AMRWB:
		return newAMRDecoder(format)
	case Opus:
		return newOpusDecoder()
	case PCMU:
		return &g711Decoder{expand: expandMuLaw}, nil
	case PCMA:
		return &g711Decoder{expand: expandALaw}, nil
	}
	return nil, fmt.Errorf("%w: %q is unknown", ErrUnavailable, format.Name)
}

// Duration is how much time a payload holds, or 0 if its framing is malformed. It needs no library.
func (f Format) Duration(payload []byte) time.Duration {
	switch f.Name {
	case AMRWB:
		var p amrPayload
		if p.parse(payload, f.OctetAlign) != nil {
			return 0
		}
		return time.Duration(p.count) * FrameDuration
	case Opus:
		return opusDuration(payload)
	case PCMU, PCMA:
		return time.Duration(len(payload)) * time.Second / 8000
	}
	return 0
}
