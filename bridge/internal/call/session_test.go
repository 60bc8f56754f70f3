package call_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// sessionLeg is a leg on a pre-established session, which speaks MCPC to the test.
type sessionLeg struct {
	*Leg
	scene    *scene
	session  *call.Session
	layout   mcpc.Session
	idle     int
	offering call.Offering
	rings    bool
}

func bobOnASession(t *testing.T, config ...string) *sessionLeg {
	s := bobSignedIn(t, config...)
	l := &sessionLeg{scene: s, layout: mcpc.Session{Audio: 1, Control: 2, Streams: 2}}
	s.Do(func() { l.Leg, l.session = s.bob.NewLeg(), s.bob.User.NewSession("one", l, false) })
	l.Self = l
	s.bob.Offer = func(*call.Call, call.Pass) (call.Leg, *mcptt.Refusal) { return l, nil }
	return l
}

func (l *sessionLeg) Layout() mcpc.Session { return l.layout }
func (l *sessionLeg) OnIdle()              { l.idle++ }

func (l *sessionLeg) Present(c *call.Call) {
	l.Call = c
	l.session.Take(c)
	if !l.rings {
		l.session.ConnectIncoming(l.offering)
	}
}

func (l *sessionLeg) Connect(answer signalling.Acceptance) {
	l.session.ConnectOutgoing(answer, func() {})
}

func (l *sessionLeg) Release(c *call.Call, why mcptt.EndCause) {
	l.Leg.Release(c, why)
	l.session.Disconnect(why)
}

func (l *sessionLeg) send(m interface{ Marshal() ([]byte, error) }) {
	packet, err := m.Marshal()
	require.NoError(l.scene.T, err)
	l.scene.Do(func() { l.session.Receive(packet) })
}

func nextMCPC[M mcpc.Message](l *sessionLeg) M {
	l.scene.T.Helper()
	m, err := mcpc.Unmarshal(l.NextControl())
	require.NoError(l.scene.T, err)
	require.IsType(l.scene.T, *new(M), m)
	return m.(M)
}

func TestASessionCarriesACallAndIsFreeAgain(t *testing.T) {
	l := bobOnASession(t)
	server := l.scene.Server.Invite(GroupCall(Bob, Fire))
	require.Equal(t, "Unconfirmed", server.Final().Header("P-Answer-State"))
	connect := nextMCPC[mcpc.Connect](l)
	require.Equal(t, []string{server.Contact, Fire, Alice}, []string{connect.Session.URI, connect.Group, connect.InvitingUser})
	l.send(mcpc.Acknowledge{})
	l.send(floor.Message{Type: floor.Request})
	require.Equal(t, floor.Request, server.Media.NextFloor().Type)

	server.Send("BYE", Message{})
	require.Equal(t, server.Contact, nextMCPC[mcpc.Disconnect](l).Session.URI)
	require.False(t, Get(l.scene.Rig, l.session.Idle))
	require.Zero(t, l.idle)
	l.send(mcpc.Acknowledge{})
	require.True(t, Get(l.scene.Rig, l.session.Idle))
	require.Equal(t, 1, l.idle)

	l.send(floor.Message{Type: floor.Request})
	l.send(connect)
	require.Equal(t, []int{1, 1}, []int{l.scene.drops("floor_unexpected"), l.scene.drops("mcpc_unexpected")})
}

func TestTheAcknowledgeDecidesTheAnswer(t *testing.T) {
	for name, c := range map[string]struct {
		ack  mcpc.Acknowledge
		want *mcptt.Refusal
	}{
		"accepted":       {mcpc.Acknowledge{}, nil},
		"busy":           {mcpc.Acknowledge{Code: mcpc.Busy}, &mcptt.Refusal{Status: 486}},
		"not accepted":   {mcpc.Acknowledge{Code: mcpc.NotAccepted}, &mcptt.Refusal{Status: 480}},
		"authentication": {mcpc.Acknowledge{Code: mcpc.AuthenticationFailed}, mcptt.KeyNotAuthentic},
		"integrity":      {mcpc.Acknowledge{Code: mcpc.IntegrityCheckFailed}, mcptt.IntegrityFailed},
		"decryption":     {mcpc.Acknowledge{Code: mcpc.NotAccepted, Cause: new(mcpc.CauseDecryptionFailed)}, mcptt.NotDecrypted},
	} {
		t.Run(name, func(t *testing.T) {
			l := bobOnASession(t, "upstream: {answer: on_acknowledge}")
			server := l.scene.Server.Invite(PrivateCall(Bob))
			require.Nil(t, server.Final())
			l.send(c.ack)
			requireRefusal(t, c.want, server.Final())
			require.Equal(t, c.want == nil, server.Final().Has("P-Answer-State", "confirmed"))
		})
	}
}

func TestARefusalAfterAnImmediateAnswerBecomesABye(t *testing.T) {
	l := bobOnASession(t)
	server := l.scene.Server.Invite(PrivateCall(Bob))
	l.send(mcpc.Acknowledge{Code: mcpc.Busy})
	require.Equal(t, 486, server.Sent("BYE").ReasonCause())
	require.Equal(t, mcptt.EndRefused, l.Released.Reason)
}

func TestAConnectIsRepeatedAsLastConfigured(t *testing.T) {
	l := bobOnASession(t)
	s := l.scene
	s.Reload("mcpc: {t55: 10ms, c55: 4}")
	s.Do(l.session.Reconfigure)
	require.Equal(t, 200, s.Server.Invite(PrivateCall(Bob)).Status())
	require.Equal(t, 480, s.Server.Expect("BYE").ReasonCause())
	require.Equal(t, mcptt.EndUnacknowledged, l.Released.Reason)
	for range 4 {
		nextMCPC[mcpc.Connect](l)
	}
	nextMCPC[mcpc.Disconnect](l)
	require.EqualValues(t, 3, s.Metric(`mcptt_mcpc_retransmissions_total{message="connect"}`))
}

func TestAConnectNamesItsStreamsUnlessItUsesAll(t *testing.T) {
	for name, c := range map[string]struct {
		layout mcpc.Session
		floor  string
		want   *mcpc.MediaStreams
	}{
		"all":              {mcpc.Session{Audio: 1, Control: 2, Streams: 2}, "mc_queueing", nil},
		"two of three":     {mcpc.Session{Audio: 3, Control: 1, Streams: 3}, "mc_queueing", &mcpc.MediaStreams{Audio: 3, Control: 1}},
		"no floor control": {mcpc.Session{Audio: 1, Control: 2, Streams: 2}, "mc_no_floor_ctrl", &mcpc.MediaStreams{Audio: 1}},
	} {
		t.Run(name, func(t *testing.T) {
			l := bobOnASession(t)
			l.layout = c.layout
			l.scene.Server.Invite(l.scene.withSDP(PrivateCall(Bob), "mc_queueing;mc_priority=255", c.floor))
			require.Equal(t, c.want, nextMCPC[mcpc.Connect](l).Streams)
		})
	}
}

func TestAConnectDoesNotNameAHiddenCaller(t *testing.T) {
	l := bobOnASession(t)
	l.scene.Server.Invite(fromHiddenAlice(GroupCall(Bob, Fire)))
	require.Equal(t, mcpc.AnonymousUser, nextMCPC[mcpc.Connect](l).InvitingUser)
}

func TestAnOriginatingSessionGetsAConnectOrADisconnect(t *testing.T) {
	const sessionURI = "sip:session@pf.example.org"
	originate := func() (*sessionLeg, *Sent) {
		l := bobOnASession(t)
		l.scene.Do(func() {
			out, _ := l.scene.bob.User.Prepare(call.Request{Target: Fire}, func() call.Leg { return l })
			l.Call = out.Call
			l.session.Originate(out, sessionURI)
		})
		require.False(t, Get(l.scene.Rig, l.session.CanOriginate))
		require.False(t, l.Info().Open)
		return l, l.scene.Server.Expect("INVITE")
	}
	l, invite := originate()
	server := invite.Accept(Message{})
	require.Equal(t, server.Contact, nextMCPC[mcpc.Connect](l).Session.URI)
	require.True(t, l.Info().Open)

	l, invite = originate()
	invite.Respond(403, Message{})
	require.Equal(t, sessionURI, nextMCPC[mcpc.Disconnect](l).Session.URI)
}

func TestAClientThatEndsItsCallIsSentNoDisconnect(t *testing.T) {
	for name, c := range map[string]struct {
		end   func(*call.Session)
		why   mcptt.EndCause
		state participating.State
	}{
		"leaving":  {(*call.Session).Leave, mcptt.Left, participating.NotInUse},
		"stopping": {func(s *call.Session) { s.Stop(mcptt.Fault) }, mcptt.Fault, participating.StartStop},
	} {
		t.Run(name, func(t *testing.T) {
			l := bobOnASession(t)
			server := l.scene.Server.Invite(GroupCall(Bob, Fire))
			nextMCPC[mcpc.Connect](l)
			l.send(mcpc.Acknowledge{})
			l.scene.Do(func() { c.end(l.session) })
			require.NotNil(t, server.Sent("BYE"))
			require.Equal(t, &c.why, l.Released)
			require.Equal(t, c.state, Get(l.scene.Rig, l.session.State))
			require.Empty(t, l.Control)
		})
	}
}

func TestASessionStartsAfreshAfterAPanic(t *testing.T) {
	l := bobOnASession(t)
	server := l.scene.Server.Invite(GroupCall(Bob, Fire))
	l.scene.Do(func() { l.session.Guard(func() { panic(InjectedFault) }) })
	require.True(t, l.Aborted)
	l.scene.Do(l.session.Reset)
	require.Equal(t, 503, server.Sent("BYE").ReasonCause())
	require.True(t, Get(l.scene.Rig, l.session.Idle))
}

func TestASessionThatIsKeptForACallTakesNoOther(t *testing.T) {
	l := bobOnASession(t)
	s := l.scene
	require.True(t, Get(s.Rig, l.session.CanOriginate))
	l.rings = true
	server := s.Server.Invite(PrivateCall(Bob))
	require.False(t, Get(s.Rig, l.session.Idle))
	require.False(t, Get(s.Rig, l.session.CanOriginate))
	s.Do(l.session.Leave)
	require.Equal(t, 480, server.Status())
}

func TestAnAcknowledgeWithNoReasonCodeIsCounted(t *testing.T) {
	l := bobOnASession(t)
	l.scene.Do(func() { l.session.Receive([]byte("\x82\xcc\x00\x02\x00\x00\x00\x01MCPC")) })
	require.Equal(t, 1, l.scene.drops("control_malformed"))
}

func TestACallThatNeverConnectedCanBeDisconnected(t *testing.T) {
	l := bobOnASession(t)
	l.scene.bob.Offer = nil
	other := l.scene.invited(GroupCall(Bob, Fire))
	other.leg.Leave()
	other.Do(func() { l.session.DisconnectEnded(other.leg.Call) })
	require.Equal(t, other.server.Contact, nextMCPC[mcpc.Disconnect](l).Session.URI)
}

func TestAConnectCarriesTheKeyUnlessTheClientHasIt(t *testing.T) {
	for hasKey, want := range map[bool][]byte{false: {1, 2, 3}, true: nil} {
		l := bobOnASession(t)
		l.offering.HasKey = hasKey
		l.scene.Server.Invite(l.scene.withSDP(PrivateCall(Bob), "RTP/AVP 0\r\n", "RTP/SAVP 0\r\na=key-mgmt:mikey AQID\r\n"))
		require.Equal(t, want, nextMCPC[mcpc.Connect](l).KeyMessage)
	}
}
