package media

import (
	"bytes"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// input is what one step of transcoding takes. The same inputs in the same order give the same frames.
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

// step is an input and the frames that it gave. The last step of a burst has no payload.
type step struct {
	input
	frames  []byte
	ends    []int // Where each frame ends.
	whole   bool  // The frames hold no samples left over from the packet before.
	damaged bool
}

func (s *step) is(in input) bool {
	return s.lost == in.lost && s.modes == in.modes && bytes.Equal(s.payload, in.payload)
}

// resumes reports whether a leg that did not get the packet before may take this step for its input.
func (s *step) resumes(in input) bool {
	return s.whole && s.lost <= in.lost && s.modes == in.modes && bytes.Equal(s.payload, in.payload)
}

// transcoder is a decoder and an encoder for one burst, and their latest steps. No codec outlives its burst,
// so nothing of one talker can sound in the next.
type transcoder struct {
	from, to codec.Name
	decoder  codec.Decoder
	encoder  codec.Encoder
	mode     codec.Mode // Of the last frame.
	samples  []int16    // Decoded, and not yet a whole frame.
	steps    []step     // A ring.
	length   int
	ended    bool
	users    int
}

func newTranscoder(from, to codec.Name, depth int) (*transcoder, error) {
	decoder, err := codec.NewDecoder(codec.Format{Name: from, OctetAlign: true})
	if err != nil {
		return nil, err
	}
	encoder, err := codec.NewEncoder(codec.Format{Name: to, OctetAlign: true})
	if err != nil {
		decoder.Close()
		return nil, err
	}
	return &transcoder{from: from, to: to, decoder: decoder, encoder: encoder, mode: codec.NoMode, steps: make([]step, depth)}, nil
}

func (t *transcoder) close() {
	t.decoder.Close()
	t.encoder.Close()
}

func (t *transcoder) step(i int) *step { return &t.steps[i%len(t.steps)] }
func (t *transcoder) oldest() int      { return max(t.length-len(t.steps), 0) }

// add reuses the memory of the oldest step.
func (t *transcoder) add(in input) *step {
	s := t.step(t.length)
	t.length++
	in.payload = append(s.payload[:0], in.payload...)
	*s = step{input: in, frames: s.frames[:0], ends: s.ends[:0], whole: len(t.samples) == 0}
	return s
}

func (t *transcoder) extend(in input) {
	if t.mode == codec.NoMode {
		t.mode = in.modes.of(0) // For a burst so short that only its tail is a frame.
	}
	s := t.add(in)
	for range in.lost {
		t.samples = t.decoder.Conceal(t.samples)
	}
	var err error
	if t.samples, err = t.decoder.Decode(t.samples, in.payload); err != nil {
		t.samples, s.damaged = t.decoder.Conceal(t.samples), true
	}
	t.encode(s)
}

// end pushes the last of the sound through the encoder with silence.
func (t *transcoder) end() {
	s := t.add(input{modes: modePlan{mode: t.mode}})
	t.samples = t.decoder.Flush(t.samples)
	frames := (len(t.samples) + codec.LookAhead + codec.FrameSamples - 1) / codec.FrameSamples
	t.samples = append(t.samples, make([]int16, frames*codec.FrameSamples-len(t.samples))...)
	t.encode(s)
	t.ended = true
}

func (t *transcoder) encode(s *step) {
	rest := t.samples
	for ; len(rest) >= codec.FrameSamples; rest = rest[codec.FrameSamples:] {
		t.mode = s.modes.of(len(s.ends))
		t.encoder.SetMode(t.mode)
		s.frames = t.encoder.Encode(s.frames, rest[:codec.FrameSamples])
		s.ends = append(s.ends, len(s.frames))
	}
	t.samples = append(t.samples[:0], rest...)
}

// warm runs some steps of another transcoder through a new one, whose codecs then do not start cold in mid-word.
func (t *transcoder) warm(other *transcoder, from, to int) {
	for i := max(from, other.oldest()); i < to; i++ {
		if s := other.step(i); s.whole || t.length > 0 {
			t.extend(s.input)
		}
	}
	t.length = 0
}
