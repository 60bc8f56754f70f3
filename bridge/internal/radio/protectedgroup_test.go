package radio

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

const protectFire = `groups: [{id: "sip:fire@example.org", protect: true}, {id: "sip:police@example.org"}, {id: "sip:rescue@example.org"}]`

func TestAProtectedGroupsCallSuitsASessionOfEitherProfile(t *testing.T) {
	for _, profile := range []protection{plain, srtp} {
		for _, offered := range []protection{plain, srtp} {
			s := start(t, protectFire)
			sockets, invite := s.NewMedia(), calltest.GroupCall(bob, fire)
			session := s.establish(message{SDP: profile.of(sockets)})
			sockets.Gateway, session.Media = session.Media.Gateway, sockets
			invite.SDP = s.offer(offered)
			s.connect(session, invite)
			require.True(t, s.calls()[0].Opaque)
			require.False(t, s.calls()[0].Decrypted)
		}
	}
}

func TestWeOfferSRTPInAProtectedGroup(t *testing.T) {
	for name, begin := range map[string]func(site){
		"for a REFER": func(s site) { s.establish(message{}).Send("REFER", refer(fire)) },
		"for a REFER that asks for it": func(s site) {
			request := refer(fire)
			request.SDP = s.offer(srtp)
			s.establish(message{}).Send("REFER", request)
		},
		"for an INVITE": func(s site) { s.radio.Invite(message{Info: callTo(fire)}) },
		"to a radio": func(s site) {
			s.register("")
			s.Server.Invite(calltest.GroupCall(bob, fire))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, protectFire)
			begin(s)
			invite := s.sent("INVITE")
			require.True(t, invite.Content().SDP.Speech.Secure)
			invite.Accept(message{})
			require.Len(t, s.calls(), 1, "an answer may keep RTP/AVP")
			require.True(t, s.calls()[0].Opaque)
		})
	}
}

func TestARadioWithNoOfferIsOfferedSRTPInAProtectedGroup(t *testing.T) {
	s := start(t, protectFire)
	radio := s.radio.Send("INVITE", message{Info: callTo(fire)})
	s.sent("INVITE").Accept(message{SDP: s.offer(srtp)})
	responses := radio.Responses()
	require.True(t, s.Read(responses[len(responses)-1]).SDP.Speech.Secure)
}

func TestARadiosClearPrivateCallCanBeForbidden(t *testing.T) {
	s := start(t, "keys: {private_calls: always}")
	request := message{Info: mcpttinfo.Info{SessionType: mcpttinfo.Private, RequestURI: carol}}
	require.Equal(t, 488, s.radio.Invite(request).Status())
	request.SDP = s.offer(srtpKey)
	s.radio.Invite(request)
	require.NotEmpty(t, s.sent("INVITE").Content().SDP.Speech.KeyMessage)
}
