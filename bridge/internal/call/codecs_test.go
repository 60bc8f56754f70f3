package call_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
)

// These tests hold with or without codec libraries: PCMU and PCMA need none.

func TestTheCodecOfAnIncomingCall(t *testing.T) {
	for name, c := range map[string]struct {
		configured, offered string
		client, want        codec.Name
	}{
		"the client's comes first":   {"[PCMA, PCMU]", "8 0", codec.PCMU, codec.PCMU},
		"else one that is converted": {"[PCMA, PCMU]", "8", codec.PCMU, codec.PCMA},
		"never one that is not set":  {"[PCMA]", "0 8", codec.PCMU, codec.PCMA},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t, "media: {codecs: "+c.configured+"}")
			s.bob.Capabilities.Format.Name = c.client
			s = s.invited(s.withSDP(GroupCall(Bob, Fire), "RTP/AVP 0", "RTP/AVP "+c.offered))
			require.Equal(t, c.want, s.server.Media.Gateway.Speech.Formats[0].Name)
		})
	}
}

func TestOnlyANativeClientsCodecLeadsAnOffer(t *testing.T) {
	for native, want := range map[bool][]codec.Name{true: {codec.PCMU, codec.PCMA}, false: {codec.PCMA, codec.PCMU}} {
		s := bobSignedIn(t, "media: {codecs: [PCMA, PCMU]}")
		s.bob.Capabilities.Native = native
		require.Equal(t, want, stream.NamesOf(s.dialing(call.Request{Target: Fire}).Content().SDP.Speech.Formats))
	}
}

func TestAClientsModeSetIsPassedOn(t *testing.T) {
	s := bobSignedIn(t, "media: {codecs: [AMR-WB]}")
	s.bob.Capabilities.Format = codec.Format{Name: codec.AMRWB, PayloadType: 97, ModeSet: 0b111}
	require.EqualValues(t, 0b111, s.dialing(call.Request{Target: Fire}).Content().SDP.Speech.Formats[0].ModeSet)
	s = s.invited(s.withSDP(GroupCall(Bob, Rescue), "RTP/AVP 0", "RTP/AVP 97\r\na=rtpmap:97 AMR-WB/16000"))
	require.EqualValues(t, 0b111, s.server.Media.Gateway.Speech.Formats[0].ModeSet)
}

func TestAClientThatNoCodecReachesGetsNoCall(t *testing.T) {
	s := bobSignedIn(t)
	s.bob.Capabilities.Format.Name = "G729"
	require.Equal(t, 488, s.Server.Invite(GroupCall(Bob, Fire)).Status())
	_, refused := s.bob.Dial(call.Request{Target: Fire})
	require.NotNil(t, refused)
	require.Equal(t, 488, refused.Status)
}

func TestAReinviteKeepsTheCodecInUse(t *testing.T) {
	s := bobSignedIn(t, "media: {codecs: [PCMU, PCMA]}")
	s = s.invited(s.withSDP(GroupCall(Bob, Fire), "RTP/AVP 0", "RTP/AVP 8"))
	require.Equal(t, 200, s.reinvite(s.withSDP(Message{}, "RTP/AVP 0", "RTP/AVP 0 8")))
	require.Equal(t, codec.PCMA, s.server.Media.Gateway.Speech.Formats[0].Name)
}

func TestProtectedSpeechKeepsItsOneFormat(t *testing.T) {
	s := bobSignedIn(t, "media: {codecs: [PCMA, PCMU]}")
	request := PrivateRequest(Alice)
	request.Protection = &sdp.Speech{Secure: true, KeyMessage: []byte{1, 2, 3}}
	invite := s.dialing(request)
	offered := invite.Content().SDP.Speech
	require.Equal(t, []codec.Name{codec.PCMU}, stream.NamesOf(offered.Formats))
	require.Equal(t, request.Protection.KeyMessage, offered.KeyMessage)

	invite.Accept(s.withSDP(Message{}, "RTP/AVP", "RTP/SAVP"))
	require.True(t, s.leg.Info().Open)
	require.Equal(t, 200, s.reinvite(s.withSDP(Message{}, "RTP/AVP", "RTP/SAVP")))
	requireRefusal(t, call.ProtectionFixed, s.server.Send("INVITE", s.withSDP(Message{}, "RTP/AVP 0", "RTP/SAVP 8")).Final())
}
