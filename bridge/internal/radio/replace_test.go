package radio

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestReplacesMovesACallOnDemand(t *testing.T) {
	private := mcpttinfo.Info{SessionType: mcpttinfo.Private, RequestURI: calltest.Alice}
	for name, c := range map[string]struct {
		first, again mcpttinfo.Info
		toContact    bool
	}{
		"a group call":                      {callTo(fire), callTo(fire), false},
		"a private call at our Contact":     {private, private, true},
		"a private call at the service":     {private, private, false},
		"an emergency that is not repeated": {urgent(callTo(fire)), mcpttinfo.Info{}, true},
		"an emergency that is":              {urgent(callTo(fire)), urgent(callTo(fire)), false},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, bobMayDoAll, "limits: {calls: 1, sessions_per_user: 1}")
			old, server := s.dial(message{Info: c.first})
			before, invite := s.calls(), message{Info: c.again, Headers: replacing(old)}
			if c.toContact {
				invite.URI = old.Final().Contact()
			}
			next := s.radio.Invite(invite)
			require.Equal(t, 200, next.Status())
			require.Equal(t, mcptt.UrgencyOf(c.first), mcptt.UrgencyOf(s.Read(next.Final()).Info))
			require.NotNil(t, old.Sent("BYE"))
			require.Nil(t, s.Server.Sent("INVITE"))
			require.Equal(t, before, s.calls())

			server.Media.Say("down")
			require.Equal(t, "down", next.Media.NextWord())
			next.Media.Say("up")
			require.Equal(t, "up", server.Media.NextWord())
			next.Send("BYE", message{})
			require.NotNil(t, server.Sent("BYE"))
		})
	}
}

func TestReplacesNeitherEndsNorLowersACall(t *testing.T) {
	calledOff, peril := callTo(fire), callTo(calltest.Rescue)
	calledOff.Emergency, peril.ImminentPeril = mcpttinfo.False, mcpttinfo.True
	for name, c := range map[string]struct {
		invite func(site) message
		status int
	}{
		"by a session":          {func(site) message { return message{URI: sessionService} }, 486},
		"by another call":       {func(site) message { return message{Info: callTo(calltest.Rescue)} }, 486},
		"by a less urgent call": {func(site) message { return message{Info: peril} }, 486},
		"by calling it off":     {func(site) message { return message{Info: calledOff} }, 486},
		"by another profile":    {func(s site) message { return message{Info: callTo(fire), SDP: s.offer(srtp)} }, 488},
		"by a key":              {func(s site) message { return message{Info: callTo(fire), SDP: s.offer(keyed)} }, 488},
		"by no bearer":          {func(s site) message { return s.reserving(message{Info: callTo(fire)}) }, 580},
		"by no floor control": {func(s site) message {
			speechOnly, _, _ := strings.Cut(s.offer(plain), "m=application")
			return message{Info: callTo(fire), SDP: speechOnly}
		}, 488},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, bobMayDoAll)
			old, server := s.dial(message{Info: urgent(callTo(fire))})
			before, invite := s.calls(), c.invite(s)
			invite.Headers = append(invite.Headers, replacing(old)...)
			require.Equal(t, c.status, s.radio.Invite(invite).Status())
			require.Equal(t, before, s.calls())
			server.Media.Say("still")
			require.Equal(t, "still", old.Media.NextWord())
		})
	}
}

func TestASessionsCallGivesWayOnlyToAnUrgentOne(t *testing.T) {
	s := start(t, bobMayDoAll)
	session := s.establish(message{})
	server := s.connect(session, calltest.GroupCall(bob, fire))
	require.Equal(t, 486, s.radio.Invite(message{URI: sessionService, Headers: replacing(session)}).Status())
	require.Equal(t, 486, s.radio.Invite(message{Info: callTo(fire), Headers: replacing(session)}).Status())
	require.Equal(t, 403, s.NewPeer(carol, "127.0.0.1:5081").Invite(message{URI: sessionService, Headers: replacing(session)}).Status())

	emergency := message{Info: urgent(callTo(calltest.Rescue)), Headers: replacing(session)}
	s.radio.Invite(emergency)
	s.sent("INVITE").Respond(486, message{})
	require.Nil(t, s.radio.Sent("BYE"))

	s.dial(emergency)
	require.NotNil(t, session.Sent("BYE"))
	require.NotNil(t, server.Sent("BYE"))
}

func TestASessionTakesNoCallWhileItIsBeingReplaced(t *testing.T) {
	for name, invite := range map[string]message{"by a session": {URI: sessionService}, "by a call": {Info: callTo(fire)}} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			session := s.establish(message{})
			invite.Headers = replacing(session)
			waiting := s.radio.Invite(s.reserving(invite))
			s.Server.Invite(calltest.PrivateCall(bob))
			s.sent("INVITE").Respond(486, message{})

			waiting.Cancel()
			s.connect(session, calltest.PrivateCall(bob))
		})
	}
}

func TestARejoinEndsTheLegThatTheRadioLeft(t *testing.T) {
	for name, rejoin := range map[string]func(s site, old, server *calltest.Dialog){
		"at our Contact": func(s site, old, _ *calltest.Dialog) { s.radio.Invite(message{URI: old.Final().Contact()}) },
		"at the session identity": func(s site, old, server *calltest.Dialog) {
			s.radio.Invite(message{URI: server.Contact, Contact: old.Contact})
		},
		"by REFER": func(s site, old, _ *calltest.Dialog) {
			s.establish(message{Contact: old.Contact}).Send("REFER", refer(old.Final().Contact()))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, "limits: {calls: 1, sessions_per_user: 1}")
			old, server := s.dial(message{Info: callTo(fire), Headers: []string{"Privacy: id"}})
			rejoin(s, old, server)
			invite := s.sent("INVITE")
			require.Equal(t, []string{server.Contact, "id"}, []string{invite.RequestURI, invite.Header("Privacy")})
			require.Nil(t, old.Sent("BYE"))

			invite.Accept(message{})
			require.NotNil(t, old.Sent("BYE"))
			require.NotNil(t, server.Sent("BYE"))
			require.Len(t, s.calls(), 1)
		})
	}
	t.Run("but not another radio's", func(t *testing.T) {
		s := start(t)
		_, server := s.dial(message{Info: callTo(fire)})
		s.dial(message{URI: server.Contact})
		require.Len(t, s.calls(), 2)
	})
	t.Run("an emergency moves instead", func(t *testing.T) {
		s := start(t, bobMayDoAll)
		old, _ := s.dial(message{Info: urgent(callTo(fire))})
		before := s.calls()
		require.Equal(t, 200, s.radio.Invite(message{URI: old.Final().Contact()}).Status())
		require.NotNil(t, old.Sent("BYE"))
		require.Equal(t, before, s.calls())
	})
}

func TestAnEmergencyElsewhereInheritsNoPrivacy(t *testing.T) {
	s := start(t, bobMayDoAll)
	old, _ := s.dial(message{Info: callTo(fire), Headers: []string{"Privacy: id"}})
	s.radio.Invite(message{Info: urgent(callTo(calltest.Rescue)), Headers: replacing(old)})
	require.Empty(t, s.sent("INVITE").Header("Privacy"))
}
