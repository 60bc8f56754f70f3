package media

import (
	"bytes"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// input is one step of transcoding. The same inputs in the same order give the same frames.
type input struct {
	payload []byte
	lost    int // Frames to conceal first.
	modes   modePlan
}

// modePlan gives the AMR-WB mode of each frame of an input.
type modePlan struct {
	mode   codec.Mode
	delay  int // So many frames at the start keep the mode before.
	before codec.Mode
}

func (m modePlan) of(frame int) codec.Mode {
	if frame < m.delay {
		return m.before
	}
	return m.mode
}

// link is an input and the frames that it gave. The last link of a burst has no payload.
type link struct {
	input
	frames  []byte
	ends    []int // Where each frame ends.
	whole   bool  // The frames hold no samples left over from the packet before.
	damaged bool
}

func (l *link) is(in input) bool {
	return l.lost == in.lost && l.modes == in.modes && bytes.Equal(l.payload, in.payload)
}

// resumes reports whether a leg that did not get the packet before may take this link for its input.
func (l *link) resumes(in input) bool {
	return l.whole && l.lost <= in.lost && l.modes == in.modes && bytes.Equal(l.payload, in.payload)
}

// chain is a decoder and an encoder for one burst, and the latest links that they made. No codec outlives its burst,
// so nothing of one talker can sound in the next.
type chain struct {
	from, to codec.Name
	decoder  codec.Decoder
	encoder  codec.Encoder
	mode     codec.Mode // Of the last frame.
	samples  []int16    // Decoded, and not yet a whole frame.
	links    []link     // A ring.
	length   int
	ended    bool
	users    int
}

func newChain(from, to codec.Name, depth int) (*chain, error) {
	decoder, err := codec.NewDecoder(codec.Format{Name: from, OctetAlign: true})
	if err != nil {
		return nil, err
	}
	encoder, err := codec.NewEncoder(codec.Format{Name: to, OctetAlign: true})
	if err != nil {
		decoder.Close()
		return nil, err
	}
	return &chain{from: from, to: to, decoder: decoder, encoder: encoder, mode: codec.NoMode, links: make([]link, depth)}, nil
}

func (c *chain) close() {
	c.decoder.Close()
	c.encoder.Close()
}

func (c *chain) link(i int) *link { return &c.links[i%len(c.links)] }
func (c *chain) oldest() int      { return max(c.length-len(c.links), 0) }

// add reuses the memory of the oldest link.
func (c *chain) add(in input) *link {
	l := c.link(c.length)
	c.length++
	in.payload = append(l.payload[:0], in.payload...)
	*l = link{input: in, frames: l.frames[:0], ends: l.ends[:0], whole: len(c.samples) == 0}
	return l
}

func (c *chain) extend(in input) {
	if c.mode == codec.NoMode {
		c.mode = in.modes.of(0) // For a burst so short that only its tail is a frame.
	}
	l := c.add(in)
	for range in.lost {
		c.samples = c.decoder.Conceal(c.samples)
	}
	var err error
	if c.samples, err = c.decoder.Decode(c.samples, in.payload); err != nil {
		c.samples, l.damaged = c.decoder.Conceal(c.samples), true
	}
	c.encode(l)
}

// end pushes the last of the sound through the encoder with silence.
func (c *chain) end() {
	l := c.add(input{modes: modePlan{mode: c.mode}})
	c.samples = c.decoder.Flush(c.samples)
	frames := (len(c.samples) + codec.LookAhead + codec.FrameSamples - 1) / codec.FrameSamples
	c.samples = append(c.samples, make([]int16, frames*codec.FrameSamples-len(c.samples))...)
	c.encode(l)
	c.ended = true
}

func (c *chain) encode(l *link) {
	rest := c.samples
	for ; len(rest) >= codec.FrameSamples; rest = rest[codec.FrameSamples:] {
		c.mode = l.modes.of(len(l.ends))
		c.encoder.SetMode(c.mode)
		l.frames = c.encoder.Encode(l.frames, rest[:codec.FrameSamples])
		l.ends = append(l.ends, len(l.frames))
	}
	c.samples = append(c.samples[:0], rest...)
}

// warm runs some links of another chain through a new one, whose codecs then do not start cold in mid-word.
func (c *chain) warm(other *chain, from, to int) {
	for i := max(from, other.oldest()); i < to; i++ {
		if l := other.link(i); l.whole || c.length > 0 {
			c.extend(l.input)
		}
	}
	c.length = 0
}
