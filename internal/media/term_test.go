package media

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// sayWithTail leaves half a frame in the microphone's transcoder, and sends nothing yet.
func sayWithTail(microphone *Source) {
	feed(microphone, (&talker{format: pcma}).next(words(1)[0][:80]))
}

func TestSpeechForOneCallNeverLeavesAPortInTheNext(t *testing.T) {
	for name, leave := range map[string]func(*Speech){
		"it turns clear": func(s *Speech) { s.SetProtected(false) },
		"it gets other keys": func(s *Speech) {
			s.LeaveCall()
			s.SetKeys(protect.Group(keysOf(mikey.NewKey(mikey.GMK)), bob))
		},
	} {
		for after, flush := range map[string]func(*Source, *Speech){
			"more speech":   func(m *Source, _ *Speech) { feed(m, (&talker{format: pcma, ssrc: 1}).all(words(3))...) },
			"no sinks":      func(m *Source, _ *Speech) { m.Forward() },
			"the same sink": func(m *Source, s *Speech) { m.Forward(s) },
		} {
			t.Run(name+", then "+after, func(t *testing.T) {
				port, radio := newRig(t).opaqueLeg(pcmu, keysOf(mikey.NewKey(mikey.GMK)))
				microphone := NewSource(pcma, nil)
				microphone.Forward(port)
				sayWithTail(microphone)
				leave(port)
				flush(microphone, port)
				drain(microphone)
				radio.requireNothingMore()

				microphone.Forward(port)
				sayWithTail(microphone)
				drain(microphone)
				require.NotEmpty(t, radio.read())
			})
		}
	}
}

func TestAClearPortDoesNotInheritWhatWasSaidForAProtectedOne(t *testing.T) {
	r := newRig(t)
	sealed, sealedPeer := r.opaqueLeg(pcmu, keysOf(mikey.NewKey(mikey.GMK)))
	clearPort, clearPeer := r.leg(pcmu)
	microphone := NewSource(pcma, nil)
	microphone.Forward(sealed)
	sayWithTail(microphone)
	microphone.Forward(clearPort)
	drain(microphone)
	require.NotEmpty(t, sealedPeer.read())
	clearPeer.requireNothingMore()
}

func TestAPortThatLeavesItsCallRelaysNothingMoreEitherWay(t *testing.T) {
	r, sealed := newRig(t), aliceSays(t, mikey.NewKey(mikey.GMK), pcmu, words(2))
	session, radio := r.opaqueLeg(pcmu, nil)
	upstream, server := r.opaqueLeg(pcmu, nil)
	session.Forward(upstream)
	upstream.Forward(session)
	session.LeaveCall()
	radio.tell(session, sealed[0])
	server.tell(upstream, sealed[1])
	radio.requireNothingMore()
	server.requireNothingMore()
}

func TestAPortThatTurnsClearFeedsNoSinkOfItsProtectedCall(t *testing.T) {
	r, console := newRig(t), listen(pcmu)
	session, radio := r.opaqueLeg(pcmu, nil)
	session.Forward(console)
	session.SetProtected(false)
	radio.tell(session, aliceSays(t, mikey.NewKey(mikey.GMK), pcmu, words(1))...)
	require.Empty(t, console.packets())
}
