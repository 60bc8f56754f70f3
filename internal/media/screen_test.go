package media

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// screened is a port under a GMK that relays to a radio, with or without keys and a console.
type screened struct {
	*rig
	in            *Speech
	sender, radio *remote
	notices       atomic.Int32
}

func eachScreen(t *testing.T, test func(*testing.T, *screened)) {
	for name, opens := range map[string]bool{"relayed": false, "beside a console": true} {
		t.Run(name, func(t *testing.T) {
			s := &screened{rig: newRig(t)}
			var out *Speech
			s.in, s.sender = s.opaqueLeg(pcmu, keysOf())
			out, s.radio = s.opaqueLeg(pcmu, nil)
			s.in.ExpectGMK(func() { s.notices.Add(1) })
			if s.in.Forward(out); opens {
				s.in.Forward(out, listen(pcmu))
			}
			test(t, s)
		})
	}
}

func TestClearSpeechIsNotRelayedUnderAGMK(t *testing.T) {
	random, noise := rand.NewChaCha8([32]byte{}), make([][]byte, 100)
	for i := range noise {
		noise[i] = make([]byte, 160)
		_, _ = random.Read(noise[i])
	}
	noise[0][152], noise[0][156] = 0, 0 // The first ends as a GMK's packet does.
	steady := slices.Repeat([][]byte{bytes.Repeat([]byte{1}, 160)}, 20)
	for _, payloads := range [][][]byte{noise, steady} {
		eachScreen(t, func(t *testing.T, s *screened) {
			s.sender.tell(s.in, (&talker{format: pcmu}).all(payloads)...)
			s.in.endDoubt()
			s.radio.requireNothingMore()
			require.NotZero(t, s.dropped.of(DropUnprotected))
			require.NotZero(t, s.notices.Load())
		})
	}
}

func TestNoPacketUnderAGMKIsTakenForClearSpeech(t *testing.T) {
	for _, shortMKI := range []bool{false, true} {
		says := func(count int) [][]byte {
			sealed := aliceSays(t, mikey.NewKey(mikey.GMK), pcmu, words(count))
			for i, p := range sealed {
				if shortMKI {
					sealed[i] = slices.Delete(p, len(p)-8, len(p)-4)
				}
			}
			return sealed
		}
		eachScreen(t, func(t *testing.T, s *screened) {
			expectRelayed := func(sealed [][]byte) {
				s.sender.tell(s.in, sealed...)
				for _, p := range sealed {
					require.Equal(t, p, s.radio.read())
				}
			}
			expectRelayed(says(1))
			expectRelayed(says(3))
			require.Zero(t, s.notices.Load())
			s.sender.tell(s.in, (&talker{format: pcmu, ssrc: 7}).all(words(3))...)
			expectRelayed(says(3))
		})
	}
}

func TestOpenedSpeechWithAnotherNumberIsPlayedOrAFault(t *testing.T) {
	r, gmk, console := newRig(t), mikey.NewKey(mikey.GMK), listen(amr)
	in, server := r.opaqueLeg(amr, keysOf(gmk))
	in.Forward(console)
	theirs, payloads := amr, speak(t, amr, 710, 3)
	theirs.PayloadType = 105
	server.tell(in, aliceSays(t, gmk, theirs, slices.Repeat([][]byte{{1, 2, 3, 4}}, 5))...)
	require.Zero(t, in.KeyFaults(), "telephone events are no fault")
	server.tell(in, aliceSays(t, gmk, pcmu, words(3))...)
	require.Equal(t, ErrOtherFormat, in.KeyFaults().Open)
	server.tell(in, aliceSays(t, gmk, theirs, payloads)...)
	require.Equal(t, payloads, console.payloads())
	require.Zero(t, in.KeyFaults())
}

func TestAShortMKIOpensUnderKeysThatCameAfterItsTalker(t *testing.T) {
	r, gmk, console := newRig(t), mikey.NewKey(mikey.GMK), listen(pcmu)
	in, peer := r.opaqueLeg(pcmu, nil)
	in.NameTalker(alice)
	in.SetKeys(protect.Group(keysOf(gmk), bob))
	in.Forward(console)
	p := aliceSays(t, gmk, pcmu, words(1))[0]
	peer.tell(in, slices.Delete(p, len(p)-8, len(p)-4))
	require.Equal(t, words(1), console.payloads())
}
