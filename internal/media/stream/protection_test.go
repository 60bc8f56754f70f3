package stream

import (
	"fmt"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestSpeechThatIsNotRelayedMayChangeItsNumberAndPacking(t *testing.T) {
	e := open(t)
	e.SetSpeechKeys(protect.Private(mikey.NewKey(mikey.PCK), true))
	require.True(t, e.Relayed())
	e.SetRelayed(false)
	offer := e.Offer(Proposal{Formats: wideband.Formats[:1], Protection: &sdp.Speech{Secure: true}})
	require.Contains(t, string(offer), " RTP/SAVP ")
	require.NoError(t, e.TakeAnswer(e.keyed()))
	require.NoError(t, e.Revise(*e.describes("RTP/SAVP 104", fmt.Sprintf(efficient, 104))))
}

func TestProtectedSpeechDeclinesReportsUnlessTheyHaveAKey(t *testing.T) {
	e, proposal := open(t), Proposal{Formats: wideband.Formats, Protection: &sdp.Speech{Secure: true}}
	require.Contains(t, string(e.Offer(proposal)), "b=RS:0")
	e.SetControlKeys(protect.NewControl(mikey.Fixed{}))
	require.NotContains(t, string(e.Offer(proposal)), "b=RS:0")
}

func TestKeysLastForOneProtectedCallAndFaultsReachTheOwner(t *testing.T) {
	e, pck, tasks := open(t), mikey.NewKey(mikey.PCK), make(chan func(), 9)
	e.post = func(task func()) { tasks <- task }
	var told []media.KeyFaults
	e.OnKeyFaults(func(faults media.KeyFaults) { told = append(told, faults) })
	e.answers(e.describes("RTP/AVP 96", fmt.Sprintf(efficient, 96)))
	microphone := media.NewSource(e.Format(), nil)
	microphone.Forward(e.Sink())
	say := func(wait time.Duration) []byte {
		e.sequence++
		datagram, err := rtp.Packet{Payload: frame, Header: rtp.Header{Version: 2, PayloadType: 96, SequenceNumber: e.sequence}}.Marshal()
		require.NoError(t, err)
		for microphone.Receive(datagram); len(tasks) > 0; {
			(<-tasks)()
		}
		return e.peer.Next(wait)
	}

	keys, callee := protect.Private(pck, true), rig.PrivateCipher(t, pck, false)
	e.SetSpeechKeys(keys)
	first := callee.MustOpen(say(rig.Patience))
	e.SetSpeechKeys(keys)
	require.Equal(t, first[8:], callee.MustOpen(say(rig.Patience))[8:], "the same SSRC")
	e.SetOpaque(false)
	microphone.Forward(e.Sink())
	require.Equal(t, frame, say(rig.Patience)[12:])
	e.SetOpaque(true)
	require.Nil(t, say(rig.Lull))
	e.SetSpeechKeys(keys)
	require.NotNil(t, callee.MustOpen(say(rig.Patience)))
	require.Equal(t, []media.KeyFaults{{Seal: protect.ErrNoKey}, {}}, told)
}
