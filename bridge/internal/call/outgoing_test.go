package call_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestWhoMayMakeWhichCall(t *testing.T) {
	typed := func(target, kind string) call.Request {
		return call.Request{Target: target, Info: mcpttinfo.Info{SessionType: kind}}
	}
	inFire := func(info mcpttinfo.Info) call.Request { return call.Request{Target: Fire, Info: info} }
	forced := PrivateRequest(Alice)
	forced.Answer = mcptt.AnswerForced
	const yes = mcpttinfo.True
	for name, c := range map[string]struct {
		rights  string
		request call.Request
		want    *mcptt.Refusal
	}{
		"own group":                   {"private_calls: false, emergency: false", typed(Fire, ""), nil},
		"another's group":             {"", typed(Police, ""), mcptt.NoPrearrangedCalls},
		"another's group as a chat":   {"", typed(Police, mcpttinfo.Chat), mcptt.NoChatCalls},
		"an unknown group":            {"", typed(Alice, mcpttinfo.Prearranged), mcptt.NoPrearrangedCalls},
		"a user with no type":         {"", typed(Alice, ""), mcptt.NoPrearrangedCalls},
		"rejoining another's group":   {"", call.Request{Target: Police, Rejoin: "sip:call@cf.example.org"}, mcptt.NoPrearrangedCalls},
		"rejoining an unknown call":   {"", call.Request{Rejoin: "sip:call@cf.example.org"}, mcptt.NoSuchCall},
		"nobody":                      {"", PrivateRequest(""), mcptt.NoCalledParty},
		"a group typed as private":    {"", PrivateRequest(Police), mcptt.NoCalledParty},
		"private":                     {"", PrivateRequest(Alice), nil},
		"private without the right":   {"private_calls: false", PrivateRequest(Alice), mcptt.NoPrivateCalls},
		"forced":                      {"forced_answer: true", forced, nil},
		"forced without the right":    {"", forced, mcptt.NoForcedAnswer},
		"broadcast":                   {"", inFire(mcpttinfo.Info{Broadcast: yes}), nil},
		"broadcast by a listener":     {"receive_only: true", inFire(mcpttinfo.Info{Broadcast: yes}), mcptt.NotAuthorised},
		"emergency":                   {"", inFire(mcpttinfo.Info{Emergency: yes, Alert: yes}), nil},
		"emergency without the right": {"emergency: false", inFire(mcpttinfo.Info{Emergency: yes}), mcptt.NotAuthorised},
		"peril without the right":     {"emergency: false", inFire(mcpttinfo.Info{ImminentPeril: yes}), mcptt.NotAuthorised},
		"alert without the right":     {"emergency: false", inFire(mcpttinfo.Info{Alert: yes}), mcptt.NotAuthorised},
		"both urgencies":              {"", inFire(mcpttinfo.Info{Emergency: yes, ImminentPeril: yes}), mcptt.InvalidIndicators},
		"an unknown type": {"", typed(Fire, "first-to-answer"),
			mcptt.Forbidden(mcptt.AgainstPolicy.Warning + ": session-type must be prearranged, chat or private")},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t, bobsRights(c.rights))
			leg, refused := s.bob.Dial(c.request)
			require.Equal(t, c.want, refused)
			require.Equal(t, c.want == nil, leg != nil, "the search for a leg may end another call, so it comes last")
			require.Equal(t, c.want == nil, s.Server.Sent("INVITE") != nil)
		})
	}
}

func TestTheGatewayNamesTheCallerAndTheKindOfCall(t *testing.T) {
	claimed := mcpttinfo.Info{CallingUserID: Carol, FunctionalAlias: Carol, RequestURI: Police, CallingGroupID: Police}
	for group, kind := range map[string]string{Fire: mcpttinfo.Prearranged, Rescue: mcpttinfo.Chat} {
		s := bobSignedIn(t)
		sent := s.dialing(call.Request{Target: group, Info: claimed}).Content().Info
		require.Equal(t, mcpttinfo.Info{SessionType: kind, RequestURI: group, CallingUserID: Bob, ClientID: s.bob.User.ClientID()}, sent)
	}
}

func TestHeadersOfAnOutgoingCall(t *testing.T) {
	private := func(answer mcptt.AnswerMode) call.Request {
		request := PrivateRequest(Alice)
		request.Answer = answer
		return request
	}
	emergency := mcptt.Normal.ChangeTo(mcptt.Emergency)
	for name, c := range map[string]struct {
		request      call.Request
		header, want string
	}{
		"forced":                 {private(mcptt.AnswerForced), "Priv-Answer-Mode", "Auto"},
		"manual":                 {private(mcptt.AnswerManual), "Answer-Mode", "Manual"},
		"automatic":              {private(mcptt.AnswerAutomatic), "Answer-Mode", "Auto"},
		"a group is not forced":  {call.Request{Target: Fire, Answer: mcptt.AnswerForced}, "Priv-Answer-Mode", ""},
		"no priority":            {call.Request{Target: Fire}, "Resource-Priority", ""},
		"emergency":              {call.Request{Target: Fire, Info: emergency}, "Resource-Priority", "mcpttp.15"},
		"own value in emergency": {call.Request{Target: Fire, Info: emergency, ResourcePriority: "mcpttq.3"}, "Resource-Priority", "mcpttq.3"},
		"own value otherwise":    {call.Request{Target: Fire, ResourcePriority: "mcpttp.15"}, "Resource-Priority", "mcpttp.0"},
	} {
		t.Run(name, func(t *testing.T) {
			require.Equal(t, c.want, bobSignedIn(t, bobsRights("forced_answer: true")).dialing(c.request).Header(c.header))
		})
	}
}

func TestOnlyAPrivateCallGoesWithoutFloorControl(t *testing.T) {
	for floorControl, request := range map[bool]call.Request{true: {Target: Fire}, false: PrivateRequest(Alice)} {
		request.FullDuplex = true
		require.Equal(t, floorControl, bobSignedIn(t).dialing(request).Content().SDP.HasFloorControl())
	}
}

func TestARejoinGoesByTheGroupThatTheCallHad(t *testing.T) {
	s := bobInFire(t)
	session := s.leg.Info().SessionURI
	s.leg.Leave()
	invite := s.dialing(call.Request{Target: Rescue, Rejoin: session, ImplicitFloor: true})
	require.Equal(t, session, invite.RequestURI)
	require.Equal(t, Fire, invite.Content().Info.RequestURI)
	require.False(t, invite.Content().SDP.Control.Floor.ImplicitRequest)

	private := PrivateRequest(Alice)
	private.Rejoin = "sip:somebody-elses-call@cf.example.org"
	require.Equal(t, s.Server.URI, s.dialing(private).RequestURI, "a private call is no way into a session")

	s.Reload(fmt.Sprintf("users: [{id: %q, groups: [%q]}]", Bob, Rescue))
	_, refused := s.bob.Dial(call.Request{Target: Rescue, Rejoin: session})
	require.Equal(t, mcptt.NoPrearrangedCalls, refused)
}

func TestAnAnswerThatIsNotWhatWasAuthorisedEndsTheCall(t *testing.T) {
	for name, c := range map[string]struct {
		group  string
		sdp    []string
		status int
	}{
		"another's group":  {Police, nil, 403},
		"protected speech": {Fire, []string{"RTP/AVP", "RTP/SAVP"}, 488},
		"another codec":    {Fire, []string{"RTP/AVP 0", "RTP/AVP 8"}, 488},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t)
			invite := s.dialing(call.Request{Target: Fire, Rejoin: "sip:call@cf.example.org"})
			invite.Accept(s.withSDP(Message{Info: mcpttinfo.Info{CallingGroupID: c.group}}, c.sdp...))
			require.Nil(t, s.leg.Acceptance)
			require.Equal(t, c.status, s.server.Sent("BYE").ReasonCause())
		})
	}
}

func TestLeavingBeforeTheAnswerCancelsTheInvite(t *testing.T) {
	s := bobSignedIn(t)
	invite := s.dialing(PrivateRequest(Alice))
	invite.Respond(180, Message{})
	require.Len(t, s.leg.Provisional, 1)
	s.leg.Leave()
	require.True(t, invite.Cancelled())
}

func TestARefusalThatDisownsTheUserRenewsTheRegistration(t *testing.T) {
	for _, status := range []int{403, 486} {
		s := bobSignedIn(t, "upstream: {mode: client}")
		s.Server.Expect("REGISTER").Respond(200, Message{Headers: []string{"Expires: 600"}})
		s.publishedGroups()
		s.dialing(call.Request{Target: Fire}).Respond(status, Message{})
		require.Equal(t, status, s.leg.Released.Refusal.Status)
		if status == 403 {
			s.Server.Expect("REGISTER")
		}
		require.Nil(t, s.Server.Sent("REGISTER"))
	}
}

func TestAnOutgoingCallRingsOutAfterTheCalledSideWould(t *testing.T) {
	t.Parallel() // It waits out the two seconds that the called side is given.
	s := bobSignedIn(t, "ring_timeout: 100ms")
	started := time.Now()
	s.dialing(PrivateRequest(Alice)).Respond(180, Message{})
	s.Await("the end of the ringing", func() bool { return s.leg.Released != nil })
	require.Equal(t, 408, s.leg.Released.Refusal.Status)
	require.Greater(t, time.Since(started), time.Second)
}
