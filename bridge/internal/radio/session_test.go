package radio

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestWhichLegTakesACall(t *testing.T) {
	const connect, reinvite, onDemand, replacement = "Connect", "re-INVITE", "INVITE", "INVITE with Replaces"
	group, private := calltest.GroupCall(bob, fire).Info, calltest.PrivateCall(bob).Info
	for name, c := range map[string]struct {
		session, call protection
		info          mcpttinfo.Info
		header, want  string
	}{
		"an ordinary call":                 {plain, plain, group, "", connect},
		"a manual answer":                  {plain, plain, private, "Answer-Mode: Manual", reinvite},
		"an emergency":                     {plain, plain, urgent(group), "", replacement},
		"a forced answer":                  {plain, plain, private, "Priv-Answer-Mode: Auto", replacement},
		"a private call with a key":        {plain, srtpKey, private, "", connect},
		"a group call with a key":          {plain, srtpKey, group, "", onDemand},
		"the same under RTP/AVP":           {plain, keyed, group, "", onDemand},
		"the same on a secure session":     {srtp, srtpKey, group, "", onDemand},
		"the same with a manual answer":    {plain, srtpKey, group, "Answer-Mode: Manual", reinvite},
		"SRTP with no key":                 {plain, srtp, private, "", onDemand},
		"SRTP on a secure session":         {srtp, srtp, group, "", connect},
		"a clear call on a secure session": {srtp, plain, group, "", onDemand},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			session := s.establish(message{SDP: s.offer(c.session)})
			s.Server.Invite(message{SDP: s.offer(c.call), Info: c.info, Headers: strings.FieldsFunc(c.header, func(r rune) bool { return r == '\n' })})
			require.Len(t, s.calls(), 1)

			got, invite := connect, s.radio.Sent("INVITE")
			switch {
			case invite == nil:
			case invite.CallID() == session.CallID:
				got = reinvite
			case invite.Header("Replaces") != "":
				got = replacement
			default:
				got = onDemand
			}
			require.Equal(t, c.want, got)
			if invite != nil {
				require.Equal(t, c.call.lines == keyMgmt, len(invite.Content().SDP.Speech.KeyMessage) > 0, "the key goes along")
			}
		})
	}
}

func TestTheLatestIdleSessionTakesACall(t *testing.T) {
	s := start(t)
	older, newer := s.establish(message{}), s.establish(message{})
	s.connect(newer, calltest.GroupCall(bob, fire))
	s.connect(older, calltest.GroupCall(bob, calltest.Rescue))
	s.Server.Invite(calltest.PrivateCall(bob))
	require.Equal(t, newer.Contact, s.sent("INVITE").RequestURI)
}

func TestARadioIsNotInvitedTwiceToOneCall(t *testing.T) {
	s, invite := start(t), calltest.GroupCall(bob, fire)
	invite.Contact = "sip:call@127.0.0.1:5070"
	s.register("")
	s.Server.Invite(invite)
	s.sent("INVITE").Accept(message{})
	require.Equal(t, 486, s.Server.Invite(invite).Status())
}

func TestTheProfileStaysWhileThereIsACall(t *testing.T) {
	for name, c := range map[string]struct{ session, refer, next protection }{
		"out of SRTP":                    {srtp, srtp, plain},
		"into SRTP":                      {plain, plain, srtp},
		"into SRTP, though it has a key": {plain, keyed, srtp},
	} {
		t.Run(name, func(t *testing.T) {
			s, request := start(t), refer(fire)
			session := s.establish(message{SDP: s.offer(c.session)})
			request.SDP = s.offer(c.refer)
			require.Equal(t, 200, session.Send("REFER", request).Status())
			require.Equal(t, 488, session.Send("INVITE", message{SDP: s.offer(c.next)}).Status())
			require.Equal(t, 200, session.Send("INVITE", message{SDP: s.offer(c.session)}).Status())

			s.sent("INVITE").Respond(486, message{})
			require.Equal(t, 200, session.Send("INVITE", message{SDP: s.offer(c.next)}).Status())
		})
	}
}

func TestASupersedingCallFindsTheSameRadio(t *testing.T) {
	for name, c := range map[string]struct {
		mode     string
		replaces bool
	}{"by Replaces": {"", true}, "by a second INVITE": {"upstream: {mode: client}", false}} {
		t.Run(name, func(t *testing.T) {
			s := start(t, c.mode)
			session, old := s.establish(message{}), s.Server.Invite(emergencyCall())
			leg := s.sent("INVITE").Accept(message{})
			session.Send("BYE", message{})

			next := emergencyCall()
			if c.replaces {
				next.Headers = replacing(old)
			}
			server := s.Server.Invite(next)
			invite := s.sent("INVITE")
			require.Equal(t, leg.Contact, invite.RequestURI)
			require.Equal(t, mcpttinfo.True, invite.Content().Info.Emergency)
			invite.Accept(message{})
			require.Equal(t, 200, server.Status())
			require.NotNil(t, leg.Sent("BYE"))
			require.Len(t, s.calls(), 1)
		})
	}
}

func TestWhatARadioSaysBeforeItIsOfferedTheNextCallStaysOutOfIt(t *testing.T) {
	s := start(t)
	session, next := s.establish(message{}), calltest.GroupCall(bob, fire)
	old := s.connect(session, next)
	session.Media.SendFloor(floor.Message{Type: floor.Request})
	old.Media.NextFloor() // So the first Acknowledge has been taken.
	next.Headers = replacing(old)
	server := s.Server.Invite(next)
	ack, err := mcpc.Acknowledge{Code: mcpc.Accepted}.Marshal()
	require.NoError(t, err)
	for _, word := range []string{"for the old call", "for the new call"} {
		session.Media.NextControl() // The Disconnect, and then the Connect.
		session.Media.Say(word)
		session.Media.SendControl(ack)
	}
	u := s.User(bob)
	s.Await("the call to open", func() bool { return u.Calls()[0].Info().Open })
	require.Equal(t, 200, server.Status())
	require.Equal(t, "for the new call", server.Media.NextWord())
}
