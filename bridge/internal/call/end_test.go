package call_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
)

// The radio speaks PCMA and the server PCMU. Half a frame therefore waits in the transcoder for the rest.
func TestTheEndOfACallSendsTheRadiosLastSpeech(t *testing.T) {
	s := bobInFire(t)
	offer, err := sdp.Parse([]byte(strings.Replace(s.NewMedia().SDP(), "RTP/AVP 0", "RTP/AVP 8", 1)))
	require.NoError(t, err)
	radio, err := s.Base.OpenStream(netip.MustParseAddr("127.0.0.1"), 0, mcptt.Normal, nil)
	require.NoError(t, err)
	halfFrame := append([]byte{0x80, 8, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1}, make([]byte, 80)...)

	s.Do(func() {
		radio.Answer(offer, stream.Reply{Format: offer.Speech.Formats[0]})
		s.leg.Port = radio.Speech
		radio.Speech.Forward(s.leg.Call.Uplink(s.leg)...)
		radio.Speech.Receive(halfFrame)
		s.leg.Call.End(mcptt.Left)
	})
	require.NotEmpty(t, s.server.Media.NextWord())
}

func TestOnlyTheLatestCallsAreRemembered(t *testing.T) {
	s := bobSignedIn(t)
	var uris []string
	for range call.RememberedCalls + 1 {
		in := s.invited(calltest.GroupCall(calltest.Bob, calltest.Fire))
		uris = append(uris, in.leg.Info().SessionURI)
		in.server.Send("BYE", calltest.Message{})
	}
	groupOf := func(uri string) string {
		return calltest.Get(s.Rig, func() string { return s.bob.User.GroupOfCall(uri) })
	}
	require.Empty(t, groupOf(uris[0]))
	require.Equal(t, calltest.Fire, groupOf(uris[1]))
}
