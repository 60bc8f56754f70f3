package media

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

func numbered(format codec.Format, payloadType uint8) codec.Format {
	format.PayloadType = payloadType
	return format
}

func TestSpeechComesOnOurNumberAndGoesOnThePeers(t *testing.T) {
	r := newRig(t)
	s, peer := r.speech(), newRemote(t, "127.0.0.1")
	s.Agree(Peer{Address: peer.address}, Terms{Send: numbered(amr, 104), Receive: []codec.Format{amr, numbered(opus, 97)}})
	s.Forward(s)

	payload := speak(t, amr, 710, 1)[0]
	peer.send(s, (&talker{format: numbered(amr, 104)}).next(payload), (&talker{format: amr}).next(payload))
	echo := peer.readRTP()
	require.EqualValues(t, 104, echo.payloadType)
	require.Equal(t, payload, echo.payload)
	require.Equal(t, 1, r.dropped.of(DropPayloadType))
}

func TestATalkerMayChangeFormat(t *testing.T) {
	for name, held := range map[string]bool{"live": false, "held": true} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			s, peer := r.speech(), newRemote(t, "127.0.0.1")
			formats := []codec.Format{amr, numbered(amr, 104), amrAligned, pcmu}
			s.Agree(Peer{Address: peer.address}, Terms{Send: amr, Receive: formats})
			ear := listen(amr)
			if !held {
				s.Forward(ear)
			}
			k := &talker{}
			for _, k.format = range formats {
				peer.send(s, k.all(speak(t, k.format, 710, 3))...)
			}
			settle(&s.port)
			s.Forward(ear)
			drain(s.Source)

			three := speak(t, amr, 710, 3)
			require.Equal(t, slices.Concat(three, three, three), ear.payloads()[:9])
			require.Equal(t, upTo(13, 1), ear.numbers(), "the G.711 is transcoded, with its tail")
			require.Equal(t, []int{0, 6, 9}, ear.markers(), "a new number alone starts no burst")
			require.Empty(t, r.dropped.counts)
		})
	}
}
