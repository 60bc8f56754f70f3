package codec

// In samples at 8 kHz.
const (
	shortestPitch = 40  // 200 Hz; a higher voice repeats at a multiple of its period.
	longestPitch  = 120 // 66 Hz
	pitchWindow   = 128
	fadeOut       = 480 // 60 ms
	blendIn       = 32
)

// concealer fills a gap in G.711, which has no concealment of its own, by repeating the last pitch period ever more
// quietly.
type concealer struct {
	history  [256]int16
	next     uint8 // Wraps with history.
	period   int
	invented int // Samples since the gap began.
	blended  int // Samples since it ended.
}

// heard takes a real sample and returns what to play, which just after a gap is mixed with the invention.
func (c *concealer) heard(sample int16) int16 {
	if c.invented > 0 {
		c.blended++
		if c.blended < blendIn {
			return int16((int(sample)*c.blended + int(c.repeat())*(blendIn-c.blended)) / blendIn)
		}
		c.invented, c.blended = 0, 0
	}
	c.history[c.next] = sample
	c.next++
	return sample
}

func (c *concealer) invent() int16 {
	if c.invented == 0 {
		c.period = c.pitch()
	}
	c.blended = 0
	return c.repeat()
}

func (c *concealer) repeat() int16 {
	sample := c.ago(c.period-c.invented%c.period) * max(fadeOut-c.invented, 0) / fadeOut
	c.invented++
	return int16(sample)
}

// pitch is the lag at which the latest sound differs least from itself.
func (c *concealer) pitch() int {
	best, least := 0, 0
	for lag := shortestPitch; lag <= longestPitch; lag++ {
		difference := 0
		for i := 1; i <= pitchWindow; i++ {
			d := c.ago(i) - c.ago(i+lag)
			difference += max(d, -d)
		}
		if best == 0 || difference < least {
			best, least = lag, difference
		}
	}
	return best
}

func (c *concealer) ago(samples int) int { return int(c.history[c.next-uint8(samples)]) }
