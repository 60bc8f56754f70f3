package call_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

func TestWhyTheServerEndedACall(t *testing.T) {
	for reason, want := range map[string]mcptt.EndCause{
		"SIP;cause=200": mcptt.Released,
		"SIP;cause=403": mcptt.EndWith(mcptt.EndReleased, 403),
		"SIP;cause=503": mcptt.Fault,
	} {
		s := bobInFire(t, "upstream: {affiliation: true}")
		s.setPresence(s.bob, call.Presence{Connected: true, Groups: map[string][]string{"one": {Fire}}})
		s.publishedGroups()
		s.server.Send("BYE", Message{Headers: []string{"Reason: " + reason}})
		require.Equal(t, &want, s.leg.Released)
		require.Equal(t, want == mcptt.Fault, s.Server.Sent("PUBLISH") != nil, "a server that failed may have lost the affiliation too")
	}
}

func TestARefusedRequestLeavesTheCallAsItWas(t *testing.T) {
	for name, c := range map[string]struct {
		method string
		sdp    []string
		status int
	}{
		"another method":  {"REFER", nil, 405},
		"no common codec": {"INVITE", []string{"RTP/AVP 0", "RTP/AVP 8"}, 488},
		"no speech":       {"UPDATE", []string{"m=audio", "m=video"}, 488},
		"protection":      {"INVITE", []string{"RTP/AVP 0\r\n", "RTP/SAVP 0\r\na=key-mgmt:mikey AQID\r\n"}, 488},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobInFire(t)
			request := s.withSDP(withUrgency(Message{}, mcptt.Emergency), c.sdp...)
			require.Equal(t, c.status, s.server.Send(c.method, request).Status())
			require.Equal(t, mcptt.Normal, s.leg.Info().Urgency)
			s.leg.Say("still here")
			require.Equal(t, "still here", s.server.Media.NextWord())
		})
	}
}

func TestAServerThatHoldsTheCallIsSentNoSpeech(t *testing.T) {
	s := bobInFire(t)
	held := strings.NewReplacer("RTP/AVP 0\r\n", "RTP/AVP 0\r\na=sendonly\r\n", "o=- 1 1", "o=- 1 2").Replace(s.server.Media.SDP())
	require.Equal(t, 200, s.reinvite(Message{SDP: held}))
	s.leg.Say("on hold")
	require.Equal(t, 200, s.reinvite(Message{}))
	s.leg.Say("resumed")
	require.Equal(t, "resumed", s.server.Media.NextWord())
}

func TestAnInviteWithNoOfferIsAnsweredInTheAck(t *testing.T) {
	for name, c := range map[string]struct {
		sdp           []string
		open, noFloor bool
	}{
		"with floor control": {nil, true, false},
		"without it":         {[]string{"mc_queueing;mc_priority=255", "mc_no_floor_ctrl"}, true, true},
		"with no codec":      {[]string{"RTP/AVP 0", "RTP/AVP 8"}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t)
			s.bob.Manual = true
			invite := s.Server.Send("INVITE", PrivateCall(Bob))
			invite.Ack = s.withSDP(Message{}, c.sdp...)
			leg := s.bob.Leg()
			leg.Answer()
			require.False(t, leg.Info().Open)
			require.True(t, s.Read(invite.Final()).SDP.HasFloorControl())
			require.Equal(t, []bool{c.open, !c.open, c.noFloor}, []bool{leg.Info().Open, leg.Info().Ended, leg.NoFloor})
		})
	}
}

func TestTheLastWordsAreHeardThoughTheByeOvertakesThem(t *testing.T) {
	s := bobInFire(t)
	s.server.Media.Say("out")
	s.server.Send("BYE", Message{})
	require.Equal(t, "out", s.leg.NextWord())
}

func TestAPanicEndsOnlyItsOwnCall(t *testing.T) {
	s := bobInFire(t)
	other := s.invited(PrivateCall(Bob))
	s.Do(func() { s.leg.Call.Guard(func() { panic(InjectedFault) }) })
	require.True(t, s.leg.Aborted)
	require.Equal(t, 503, s.server.Sent("BYE").ReasonCause())
	require.Nil(t, other.leg.Released)
	require.EqualValues(t, 1, s.Metric("mcptt_panics_total"))
}

func TestTheAnswerToOurReinviteMayHoldTheCall(t *testing.T) {
	s := bobInFire(t)
	s.askFor(mcptt.Normal.ChangeTo(mcptt.Emergency))
	held := strings.NewReplacer("RTP/AVP 0\r\n", "RTP/AVP 0\r\na=sendonly\r\n", "o=- 1 1", "o=- 1 2").Replace(s.server.Media.SDP())
	s.server.Sent("INVITE").Respond(200, Message{SDP: held})
	s.leg.Say("on hold")
	require.Equal(t, 200, s.reinvite(Message{}))
	s.leg.Say("resumed")
	require.Equal(t, "resumed", s.server.Media.NextWord())
}

func TestACallThatARestartedServerDoesNotKnowEnds(t *testing.T) {
	for status, want := range map[int]*mcptt.EndCause{200: nil, 481: &mcptt.Fault} {
		s := bobInFire(t, "upstream: {affiliation: true}")
		s.setPresence(s.bob, call.Presence{Connected: true, Groups: map[string][]string{"one": {Fire}}})
		s.publishedGroups()
		notify := func(subscription *Dialog, state string) {
			document := xmlbody.Presence{Entity: Fire}
			subscription.Send("NOTIFY", Message{
				Headers: []string{"Event: presence", "Subscription-State: " + state},
				Parts:   multipart.Parts{{Type: xmlbody.PresenceType, Content: document.Marshal()}},
			})
		}
		subscribe := func() *Dialog {
			subscription := s.Server.Expect("SUBSCRIBE").Accept(Message{Headers: []string{"Expires: 600"}})
			notify(subscription, "active;expires=600")
			return subscription
		}
		first := subscribe()
		notify(first, "terminated;reason=deactivated")
		require.Nil(t, s.server.Sent("OPTIONS"), "a server that is away would not answer")

		subscribe()
		probe := s.server.Sent("OPTIONS")
		require.NotNil(t, probe)
		probe.Respond(status, Message{})
		require.Equal(t, want, s.leg.Released)
	}
}

func TestACallWhoseServerDiedBeforeItsAckEnds(t *testing.T) {
	s := bobSignedIn(t, "mcpc: {t55: 20ms}")
	s.bob.Manual = true
	server := s.Server.Invite(GroupCall(Bob, Fire))
	s.bob.Leg().Answer() // The test does not look at the 200, so no ACK follows.
	for _, status := range []int{503, 481} {
		var probe *Sent
		for probe == nil || probe.CallID() != server.CallID {
			probe = s.Server.Expect("OPTIONS")
		}
		probe.Respond(status, Message{})
	}
	require.Equal(t, &mcptt.Fault, s.bob.Leg().Released)
}
