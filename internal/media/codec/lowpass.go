package codec

import "math"

// The filter between 8 and 16 kHz is a windowed sinc. It is flat to 3.2 kHz, is down by 60 dB from 4.4 kHz on, and
// delays the sound by 2 ms.
const (
	taps   = 64
	cutoff = 3750.0 / SampleRate
)

// evenTaps and oddTaps are the filter's two phases, so that no work goes into samples that are zero or thrown away.
var evenTaps, oddTaps = designLowPass()

type phase [taps / 2]float32

func designLowPass() (even, odd phase) {
	tap := func(i int) float32 {
		x, turn := float64(i)-(taps-1)/2.0, 2*math.Pi*float64(i)/(taps-1)
		blackman := 0.42 - 0.5*math.Cos(turn) + 0.08*math.Cos(2*turn)
		return float32(blackman * math.Sin(2*math.Pi*cutoff*x) / (math.Pi * x))
	}
	for i := range even {
		even[i], odd[i] = tap(2*i), tap(2*i+1)
	}
	return even, odd
}

// delayLine holds its samples twice over, so that the latest are always contiguous.
type delayLine struct {
	samples [taps]float32
	at      int
}

// push adds a sample and returns the latest ones, newest first.
func (d *delayLine) push(sample int16) *phase {
	const size = len(phase{})
	d.at = (d.at + size - 1) % size
	d.samples[d.at], d.samples[d.at+size] = float32(sample), float32(sample)
	return (*phase)(d.samples[d.at:])
}

func (p *phase) dot(q *phase) float32 {
	var a, b float32
	for i := 0; i < len(p); i += 2 {
		a += p[i] * q[i]
		b += p[i+1] * q[i+1]
	}
	return a + b
}

// lowPass converts one stream in one direction.
type lowPass struct{ first, second delayLine }

// down turns two samples at 16 kHz into one at 8 kHz.
func (f *lowPass) down(first, second int16) int16 {
	return clip(oddTaps.dot(f.first.push(first)) + evenTaps.dot(f.second.push(second)))
}

// up appends the two samples at 16 kHz for one at 8 kHz.
func (f *lowPass) up(dst []int16, sample int16) []int16 {
	latest := f.first.push(sample)
	return append(dst, clip(2*evenTaps.dot(latest)), clip(2*oddTaps.dot(latest)))
}

func clip(sample float32) int16 {
	return int16(max(math.MinInt16, min(math.MaxInt16, sample)))
}
