package call_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestAnInviteIsRefusedBeforeAnyClientIsAsked(t *testing.T) {
	untyped := Message{Info: mcpttinfo.Info{RequestURI: Bob, CallingUserID: Alice}}
	longSession := GroupCall(Bob, Fire)
	longSession.Contact = "sip:" + strings.Repeat("x", 300) + "@127.0.0.1"
	for name, c := range map[string]struct {
		rights  string
		invite  Message
		sdp     []string
		status  int
		warning string
	}{
		"an unknown user":        {invite: GroupCall(Alice, Fire), status: 404, warning: "141 "},
		"another's group":        {invite: GroupCall(Bob, Police), status: 403, warning: "100 "},
		"an unknown group":       {invite: GroupCall(Bob, "sip:other@example.org"), status: 403, warning: "100 "},
		"no private calls":       {rights: "private_calls: false", invite: PrivateCall(Bob), status: 403, warning: "127 "},
		"untyped is private":     {rights: "private_calls: false", invite: untyped, status: 403, warning: "127 "},
		"no common codec":        {invite: GroupCall(Bob, Fire), sdp: []string{"RTP/AVP 0", "RTP/AVP 8"}, status: 488, warning: "PCMU"},
		"rights before codecs":   {invite: GroupCall(Bob, Police), sdp: []string{"RTP/AVP 0", "RTP/AVP 8"}, status: 403, warning: "100 "},
		"no speech":              {invite: GroupCall(Bob, Fire), sdp: []string{"m=audio", "m=video"}, status: 488},
		"too long for a Connect": {invite: longSession, status: 488},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t, bobsRights(c.rights))
			asked := false
			s.bob.Offer = func(*call.Call, call.Pass) (call.Leg, *mcptt.Refusal) {
				asked = true
				return nil, nil
			}
			refusal := s.Server.Invite(s.withSDP(c.invite, c.sdp...)).Final()
			require.Equal(t, c.status, refusal.Status)
			require.Contains(t, refusal.Warning(), c.warning)
			require.False(t, asked)
			require.Zero(t, s.openPorts())
		})
	}
}

func TestEachPassAsksEveryClientTheNewestFirst(t *testing.T) {
	type question struct {
		client string
		pass   call.Pass
	}
	var all []question
	for _, pass := range []call.Pass{call.PassDuplicate, call.PassIdle, call.PassSoonFree, call.PassPreempt, call.PassNewDialog, call.PassRefusal} {
		all = append(all, question{"new", pass}, question{"old", pass})
	}
	for i, last := range all {
		for _, refusal := range []*mcptt.Refusal{nil, mcptt.UserDeclined} {
			r := Start(t)
			var asked []question
			for _, name := range []string{"old", "new"} {
				client := r.Attach(Bob)
				client.Offer = func(_ *call.Call, pass call.Pass) (call.Leg, *mcptt.Refusal) {
					switch asked = append(asked, question{name, pass}); {
					case last != question{name, pass}:
						return nil, nil
					case refusal != nil:
						return nil, refusal
					}
					return client.NewLeg(), nil
				}
			}
			requireRefusal(t, refusal, r.Server.Invite(GroupCall(Bob, Fire)).Final())
			require.Equal(t, all[:i+1], asked)
		}
	}
}

func offerNoLeg(*call.Call, call.Pass) (call.Leg, *mcptt.Refusal) { return nil, nil }

func TestAUserWithNoLegIsBusyOrAway(t *testing.T) {
	for name, c := range map[string]struct {
		presence call.Presence
		inCall   bool
		status   int
	}{
		"connected":            {call.Presence{Connected: true}, false, 486},
		"registered":           {call.Presence{Registered: true}, false, 480},
		"registered in a call": {call.Presence{Registered: true}, true, 486},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t)
			if c.inCall {
				s.invited(PrivateCall(Bob))
			}
			s.bob.Offer, s.bob.State = offerNoLeg, c.presence
			require.Equal(t, c.status, s.Server.Invite(GroupCall(Bob, Fire)).Status())
		})
	}
}

func TestAGroupsEmergencyIsToldEvenIfItsCallIsRefused(t *testing.T) {
	told := call.GroupUrgency{Group: Fire, Urgency: mcptt.Emergency, User: Alice}
	for name, c := range map[string]struct {
		invite Message
		sdp    []string
		want   []call.GroupUrgency
	}{
		"no leg":          {withUrgency(GroupCall(Bob, Fire), mcptt.Emergency), nil, []call.GroupUrgency{told}},
		"no codec":        {withUrgency(GroupCall(Bob, Fire), mcptt.Emergency), []string{"RTP/AVP 0", "RTP/AVP 8"}, []call.GroupUrgency{told}},
		"not urgent":      {GroupCall(Bob, Fire), nil, nil},
		"another's group": {withUrgency(GroupCall(Bob, Police), mcptt.Emergency), nil, nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t)
			s.bob.Offer = offerNoLeg
			require.GreaterOrEqual(t, s.Server.Invite(s.withSDP(c.invite, c.sdp...)).Status(), 400)
			require.Equal(t, c.want, EventsOf[call.GroupUrgency](s.bob))
		})
	}
}

func TestAnUrgentCallIsAnnouncedToTheUsersOtherClients(t *testing.T) {
	s := bobSignedIn(t)
	s.Attach(Bob)
	require.Equal(t, 200, s.Server.Invite(withUrgency(GroupCall(Bob, Fire), mcptt.ImminentPeril)).Status())
	want := []call.GroupUrgency{{Group: Fire, Urgency: mcptt.ImminentPeril, User: Alice, FromCall: true}}
	require.Equal(t, want, EventsOf[call.GroupUrgency](s.bob))
}

func TestTheAlertOfARefusedCallStandsOnlyInTheUsersOwnGroup(t *testing.T) {
	for group, alerts := range map[string]int{Fire: 1, Police: 0} {
		s := bobSignedIn(t)
		s.bob.Offer = offerNoLeg
		invite := withUrgency(GroupCall(Bob, group), mcptt.Emergency)
		invite.Info.Alert = mcpttinfo.True
		s.Server.Invite(invite)
		require.Len(t, Get(s.Rig, s.bob.User.Alerts), alerts, group)
	}
}

func TestWhoDecidesTheAnswerMode(t *testing.T) {
	for _, c := range []struct {
		configured   string
		older, newer mcptt.AnswerMode
		header       string
		manual       bool
	}{
		{"automatic", "", "", "Answer-Mode: Auto", false},
		{"automatic", "", "", "Answer-Mode: Manual", true},
		{"automatic", "", "", "Priv-Answer-Mode: Manual", true},
		{"manual", "", "", "Answer-Mode: Auto", true},
		{"manual", "", "", "Priv-Answer-Mode: Auto", false},
		{"automatic", mcptt.AnswerManual, "", "Answer-Mode: Auto", true},
		{"manual", mcptt.AnswerManual, mcptt.AnswerAutomatic, "Answer-Mode: Auto", false},
	} {
		s := bobSignedIn(t, bobWith("answer: "+c.configured))
		s.bob.State.AnswerMode = c.older
		s.bob = s.Attach(Bob)
		s.bob.State.AnswerMode = c.newer
		invite := PrivateCall(Bob)
		invite.Headers = []string{c.header}
		require.Equal(t, c.manual, s.invited(invite).leg.Invite.Manual, c)
	}
}

func TestOnlyAPrivateCallerHearsRinging(t *testing.T) {
	for status, invite := range map[int]Message{180: PrivateCall(Bob), 183: GroupCall(Bob, Fire)} {
		s := bobSignedIn(t)
		s.bob.Manual = true
		server := s.Server.Invite(invite)
		require.Len(t, server.Responses(), 1)
		require.Equal(t, status, server.Responses()[0].Status)
		s.bob.Leg().Answer()
		require.Equal(t, Bob, server.Final().AssertedIdentity())
	}
}

func TestOnlyAnUnansweredCallRingsOut(t *testing.T) {
	s := bobInFire(t, "ring_timeout: 100ms")
	s.bob.Manual = true
	server := s.Server.Invite(PrivateCall(Bob))
	ringing := s.bob.Leg()
	s.Await("the end of the ringing", func() bool { return ringing.Released != nil })
	require.Equal(t, mcptt.EndNoAnswer, ringing.Released.Reason)
	require.Equal(t, 480, server.Status())
	require.Nil(t, s.leg.Released)
}

func TestTheGroupMayStandInPlaceOfTheCalledUser(t *testing.T) {
	invite := GroupCall(Fire, "")
	invite.URI = Bob
	require.Equal(t, Fire, bobSignedIn(t).invited(invite).leg.Info().Group)
	invite.Info.RequestURI = Police
	requireRefusal(t, mcptt.NotAuthorised, bobSignedIn(t).Server.Invite(invite).Final())
}

func TestNobodyIsCalledWhileTheCallerAwaitsItsBearer(t *testing.T) {
	s := bobSignedIn(t)
	invite := s.withSDP(GroupCall(Bob, Fire), "RTP/AVP 0\r\n",
		"RTP/AVP 0\r\na=curr:qos local none\r\na=curr:qos remote none\r\na=des:qos mandatory local sendrecv\r\n")
	invite.Headers = []string{"Supported: 100rel", "Require: precondition"}
	server := s.Server.Invite(invite)
	require.Equal(t, 183, server.Responses()[0].Status)
	require.Nil(t, s.bob.Leg())
	server.Cancel()
	require.Zero(t, s.openPorts())
}

func TestACallIsPresentedOnceTheCallerHasItsBearer(t *testing.T) {
	s := bobSignedIn(t, "media: {codecs: [PCMA, PCMU]}")
	invite := s.withSDP(GroupCall(Bob, Fire), "RTP/AVP 0\r\n",
		"RTP/AVP 8 0\r\na=curr:qos local none\r\na=curr:qos remote none\r\na=des:qos mandatory local sendrecv\r\n")
	invite.Headers = []string{"Supported: 100rel", "Require: precondition"}
	server := s.Server.Invite(invite)
	early := s.Read(server.Responses()[0]).SDP
	require.Equal(t, sdp.Floor{Queueing: true, Priority: new(uint8(5))}, early.Control.Floor)
	server.Prack(Message{})
	server.Send("UPDATE", Message{SDP: strings.NewReplacer("local none", "local sendrecv", "o=- 1 1", "o=- 1 2").Replace(invite.SDP)})
	require.Equal(t, 200, server.Status())
	require.Equal(t, early.Speech.Formats[0].Name, Get(s.Rig, s.bob.Leg().Call.Upstream().Format).Name, "the leg makes do with the early answer")
}

func TestAGroupCallThatNamesNoGroupNeedsNoRightToPrivateCalls(t *testing.T) {
	s := bobSignedIn(t, bobsRights("private_calls: false"))
	require.Equal(t, 200, s.Server.Invite(GroupCall(Bob, "")).Status())
}

func TestTheCallingGroupOutranksAGroupInTheRequestURI(t *testing.T) {
	invite := GroupCall(Fire, Police)
	invite.URI = Bob
	requireRefusal(t, mcptt.NotAuthorised, bobSignedIn(t).Server.Invite(invite).Final())
}

func TestClientsAreToldIDsAsTheyAreConfigured(t *testing.T) {
	invite := GroupCall("sip:bob@EXAMPLE.org", "sip:fire@EXAMPLE.org")
	invite.Info.CallingUserID = "sip:carol@EXAMPLE.org"
	s := bobSignedIn(t).invited(invite)
	require.Equal(t, []string{Fire, Carol}, []string{s.leg.Info().Group, s.leg.Info().Peer.ID})
	s.reinvite(Message{Info: urgencyBy(invite.Info.CallingUserID, mcptt.Normal, mcptt.Emergency)})
	require.Equal(t, Carol, s.leg.Info().RaisedBy.ID)
}

func TestACancelledCallCannotBeAnswered(t *testing.T) {
	s := bobSignedIn(t)
	s.bob.Manual = true
	s.Server.Invite(PrivateCall(Bob)).Cancel()
	leg := s.bob.Leg()
	leg.Answer()
	require.Equal(t, &mcptt.Cancelled, leg.Released)
	require.False(t, leg.Info().Open)
	require.Zero(t, Get(s.Rig, s.Base.UA.Counts))
}
