// Package tone makes and measures sine waves at 16 kHz, so that tests and the benchmark can check the sound itself.
package tone

import (
	"math"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// Amplitude is that of Sine.
const Amplitude = 8000

// Sine returns a tone that lasts for a number of 20 ms frames.
func Sine(hertz float64, frames int) []int16 {
	samples := make([]int16, frames*codec.FrameSamples)
	for i := range samples {
		samples[i] = int16(Amplitude * math.Sin(2*math.Pi*hertz*float64(i)/codec.SampleRate))
	}
	return samples
}

// Level is the strength of one frequency in the sound: 1 for Sine. It is averaged over frames, so a slip of phase
// between them does not matter, and tones should be 100 Hz or more apart.
func Level(samples []int16, hertz float64) float64 {
	total, frames := 0.0, max(len(samples)/codec.FrameSamples, 1)
	for frame := range frames {
		window := samples[frame*codec.FrameSamples : min((frame+1)*codec.FrameSamples, len(samples))]
		var x, y float64
		for i, sample := range window {
			sin, cos := math.Sincos(2 * math.Pi * hertz * float64(i) / codec.SampleRate)
			x, y = x+float64(sample)*cos, y+float64(sample)*sin
		}
		total += 2 * math.Hypot(x, y) / float64(max(len(window), 1))
	}
	return total / float64(frames) / Amplitude
}

// Loudness is the strength of the whole sound: 1 for Sine.
func Loudness(samples []int16) float64 {
	energy := 0.0
	for _, sample := range samples {
		energy += float64(sample) * float64(sample)
	}
	return math.Sqrt(2*energy/float64(max(len(samples), 1))) / Amplitude
}

// Encode returns one RTP payload for each frame of the sound.
func Encode(format codec.Format, samples []int16) ([][]byte, error) {
	encoder, err := codec.NewEncoder(format)
	if err != nil {
		return nil, err
	}
	defer encoder.Close()
	var payloads [][]byte
	for ; len(samples) >= codec.FrameSamples; samples = samples[codec.FrameSamples:] {
		payloads = append(payloads, encoder.Encode(nil, samples[:codec.FrameSamples]))
	}
	return payloads, nil
}

// Decode returns the sound of consecutive RTP payloads.
func Decode(format codec.Format, payloads [][]byte) ([]int16, error) {
	decoder, err := codec.NewDecoder(format)
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	var samples []int16
	for _, payload := range payloads {
		if samples, err = decoder.Decode(samples, payload); err != nil {
			return nil, err
		}
	}
	return samples, nil
}
