//go:build linux

package main

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"sync"

	"github.com/pion/rtp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec/tone"
)

var (
	opus  = codec.Format{Name: codec.Opus, PayloadType: 111}
	amrWB = codec.Format{Name: codec.AMRWB, PayloadType: 97, OctetAlign: true}
)

const (
	clipFrames = 50
	// Each talker is known by one of these many tones.
	tones = 25
)

func toneOf(talker int) float64 { return 450 + 100*float64(talker%tones) }

// clip is one second of a talker, played in a loop.
type clip struct {
	talker   int
	format   codec.Format
	payloads [][]byte
}

// newClip mixes the talker's tone with a buzz and with noise, so that the codecs work as on a voice, and no two frames
// of any talkers are alike.
func newClip(format codec.Format, talker int) (*clip, error) {
	random := rand.New(rand.NewPCG(uint64(talker), 0))
	sound, pitch := tone.Sine(toneOf(talker), clipFrames), float64(90+random.IntN(120))
	for i := range sound {
		_, phase := math.Modf(pitch * float64(i) / codec.SampleRate)
		sound[i] += int16(3000*(phase-0.5) + 300*random.NormFloat64())
	}
	payloads, err := tone.Encode(format, sound)
	return &clip{talker, format, payloads}, err
}

// stream is one RTP stream into a subject, and what its listener got.
type stream struct {
	id    int
	clip  *clip
	group bool           // It is one leg of a call that all the streams share.
	to    netip.AddrPort // The subject fills this in.
	g722  bool           // And this, if its listener gets G.722 in place of Opus.
	sent  int

	mu       sync.Mutex
	received int
	latest   [][]byte // The last payloads, oldest first.
	relayed  map[string]bool
	fault    error
}

func newStream(id int, c *clip, group bool) *stream {
	s := &stream{id: id, clip: c, group: group}
	if c.format.Name == codec.Opus {
		s.relayed = map[string]bool{}
		for _, payload := range c.payloads {
			s.relayed[string(payload)] = true
		}
	}
	return s
}

// next appends the stream's next packet. Each has its own SSRC and numbering, even within a group.
func (s *stream) next(buffer []byte) ([]byte, error) {
	n := s.sent + 7*s.id
	packet := rtp.Packet{
		Header: rtp.Header{
			Version: 2, Marker: s.sent == 0, PayloadType: s.clip.format.PayloadType, SSRC: uint32(0x1000 + s.id),
			SequenceNumber: uint16(n), Timestamp: uint32(n * s.clip.format.Name.ClockRate() / 50),
		},
		Payload: s.clip.payloads[s.sent%clipFrames],
	}
	s.sent++
	size, err := packet.MarshalTo(buffer)
	return buffer[:size], err
}

// hear takes a packet at the listener.
func (s *stream) hear(packet *rtp.Packet) {
	const kept = 15
	s.mu.Lock()
	defer s.mu.Unlock()
	s.received++
	if s.relayed != nil {
		if !s.relayed[string(packet.Payload)] {
			s.fault = errors.New("a relayed payload is not one that its talker sent")
		}
		return
	}
	if len(s.latest) == kept {
		s.latest = s.latest[1:]
	}
	s.latest = append(s.latest, bytes.Clone(packet.Payload))
}

func (s *stream) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.received
}

// verify checks that the listener heard its own talker: byte for byte if relayed, and by the tone if transcoded.
func (s *stream) verify() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A transcoder may add a tail, but anything more would make its packets look cheap.
	if s.received < s.sent/2 || s.received > s.sent+s.sent/20+2 {
		return fmt.Errorf("%d packets arrived for %d sent", s.received, s.sent)
	}
	if s.relayed != nil {
		return s.fault
	}
	if s.g722 {
		return s.verifyG722()
	}
	return s.verifyTone()
}

// verifyG722 has no decoder, so it checks only for frames of 20 ms that are not the same throughout, as silence is.
func (s *stream) verifyG722() error {
	for i, payload := range s.latest {
		if len(payload) != 160 || i > 0 && bytes.Equal(payload, s.latest[i-1]) {
			return errors.New("the packets are not 20 ms of changing G.722")
		}
	}
	return nil
}

func (s *stream) verifyTone() error {
	sound, err := tone.Decode(opus, s.latest)
	if err != nil {
		return err
	}
	if len(sound) != len(s.latest)*codec.FrameSamples {
		return errors.New("the packets are not of 20 ms")
	}
	own := tone.Level(sound, toneOf(s.clip.talker))
	for other := 1; other < tones; other++ {
		if level := tone.Level(sound, toneOf(s.clip.talker+other)); own < 0.3 || level > own/2 {
			return fmt.Errorf("its talker's tone has level %.2f, and another's %.2f", own, level)
		}
	}
	return nil
}
