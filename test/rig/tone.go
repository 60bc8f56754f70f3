package rig

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// The formats of a radio and of a console.
var (
	AMRWB = codec.Format{Name: codec.AMRWB}
	Opus  = codec.Format{Name: codec.Opus}
)

// Tone returns n payloads of 20 ms that hold a sine wave.
func Tone(t testing.TB, format codec.Format, hertz, n int) [][]byte {
	t.Helper()
	encoder, err := codec.NewEncoder(format)
	require.NoError(t, err)
	defer encoder.Close()
	payloads, samples := make([][]byte, n), make([]int16, codec.FrameSamples)
	for frame := range payloads {
		for i := range samples {
			samples[i] = int16(8000 * math.Sin(phase(hertz, frame*len(samples)+i)))
		}
		payloads[frame] = encoder.Encode(nil, samples)
	}
	return payloads
}

func phase(hertz, sample int) float64 {
	return 2 * math.Pi * float64(hertz*sample) / codec.SampleRate
}

// Pitch decodes payloads and returns the multiple of 100 Hz that holds most of
// the last one's power, or 0 for silence or noise.
func Pitch(t testing.TB, format codec.Format, payloads [][]byte) int {
	t.Helper()
	decoder, err := codec.NewDecoder(format)
	require.NoError(t, err)
	defer decoder.Close()
	var samples []int16
	for _, payload := range payloads {
		samples, err = decoder.Decode(samples[:0], payload)
		require.NoError(t, err)
	}
	for hertz := 100; hertz < 4000; hertz += 100 {
		var sine, cosine, power float64
		for i, sample := range samples {
			value := float64(sample) / float64(len(samples))
			sine, cosine = sine+value*math.Sin(phase(hertz, i)), cosine+value*math.Cos(phase(hertz, i))
			power += value * float64(sample)
		}
		if tone := 2 * (sine*sine + cosine*cosine); power > 500*500 && tone > power/2 {
			return hertz
		}
	}
	return 0
}
