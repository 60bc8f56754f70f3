package call_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// slowListener holds up the microphone that feeds it, as a transcoder with work to do would.
type slowListener struct{ reached, resume chan struct{} }

func (l slowListener) WriteRTP(uint16, uint32, bool, []byte) {
	close(l.reached)
	select {
	case <-l.resume:
	case <-time.After(3 * time.Second): // A loop that waits for the microphone must not hang the test.
	}
}

func (slowListener) Flush() {}

// sayAndStall leaves a word on its way through the microphone, until the function that it returns is called.
func (s *scene) sayAndStall(word string) (resume func()) {
	slow := slowListener{make(chan struct{}), make(chan struct{})}
	s.Do(func() {
		s.leg.Microphone().Forward(append([]media.Sink{media.NewOutlet(s.bob.Capabilities.Format, slow)}, s.leg.Call.Uplink(s.leg)...)...)
	})
	go s.leg.Say(word)
	<-slow.reached
	return func() { close(slow.resume) }
}

func TestFloorReleaseWaitsForTheSpeech(t *testing.T) {
	s := bobInFire(t)
	s.fromServer(floor.Message{Type: floor.Granted})
	resume := s.sayAndStall("over")
	s.leg.SendFloor(floor.Message{Type: floor.Release})
	s.leg.SendFloor(floor.Message{Type: floor.Request})
	require.Nil(t, s.nextUp())
	require.True(t, s.floorState().Holding)

	resume()
	require.Equal(t, "over", s.server.Media.NextWord())
	require.Equal(t, floor.Release, s.server.Media.NextFloor().Type)
	require.Equal(t, floor.Request, s.server.Media.NextFloor().Type)
	require.False(t, s.floorState().Holding)
	s.leg.SendFloor(floor.Message{Type: floor.QueuePositionRequest})
	require.NotNil(t, s.nextUp())
}

func TestFloorMessagesBehindTheSpeechAreBounded(t *testing.T) {
	s := bobInFire(t)
	s.fromServer(floor.Message{Type: floor.Granted})
	defer s.sayAndStall("over")()
	for range 20 {
		s.leg.SendFloor(floor.Message{Type: floor.Release})
	}
	require.Equal(t, 4, s.drops("floor_unexpected"))
}

func TestWhoHasTheFloor(t *testing.T) {
	granted := floor.Message{Type: floor.Granted}
	taken := func(by string, indicator floor.Indicator) floor.Message {
		return floor.Message{Type: floor.Taken, GrantedParty: by, Indicator: indicator}
	}
	for name, c := range map[string]struct {
		messages []floor.Message
		holding  bool
		talker   string
	}{
		"granted":               {[]floor.Message{granted}, true, Bob},
		"taken":                 {[]floor.Message{taken(Alice, 0)}, false, Alice},
		"taken by nobody named": {[]floor.Message{taken("", 0)}, false, mcpc.AnonymousUser},
		"taken away":            {[]floor.Message{granted, taken(Alice, 0)}, false, Alice},
		"taken by the user":     {[]floor.Message{granted, taken(Bob, 0)}, true, Bob},
		"dual floor":            {[]floor.Message{granted, taken(Alice, floor.DualFloor)}, true, Bob},
		"several talkers":       {[]floor.Message{granted, taken(Alice, floor.MultiTalker)}, true, Bob},
		"others share it":       {[]floor.Message{taken(Alice, floor.MultiTalker)}, false, Alice},
		"idle":                  {[]floor.Message{granted, {Type: floor.Idle}}, false, ""},
		"revoked":               {[]floor.Message{granted, {Type: floor.Revoke}}, false, ""},
		"a late revoke":         {[]floor.Message{taken(Alice, 0), {Type: floor.Revoke}}, false, Alice},
		"denied":                {[]floor.Message{taken(Alice, 0), {Type: floor.Deny}}, false, Alice},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobInFire(t)
			for _, m := range c.messages {
				require.Equal(t, m, s.fromServer(m))
			}
			state := s.floorState()
			require.Equal(t, []any{c.holding, c.talker}, []any{state.Holding, state.Talker})
		})
	}
}

func TestSpeechTakesTheSSRCOfItsGrant(t *testing.T) {
	s := bobInFire(t)
	s.fromServer(floor.Message{Type: floor.Granted, AudioSSRC: new(uint32(77))})
	require.EqualValues(t, 77, s.leg.Call.Upstream().Speech.SSRC())
}

func TestEarlyFloorMessagesWaitForTheClient(t *testing.T) {
	s := bobSignedIn(t)
	s.bob.Manual = true
	s = s.dialed(call.Request{Target: Fire})
	for n := range uint16(17) {
		s.server.Media.SendFloor(floor.Message{Type: floor.Idle, Sequence: &n})
	}
	s.Await("the one too many", func() bool { return s.drops("floor_unexpected") == 1 })
	require.Empty(t, s.leg.Control)
	s.leg.SendFloor(floor.Message{Type: floor.Request})
	require.Nil(t, s.nextUp(), "a client that is not in the call has no say")
	require.False(t, s.mayTalk())

	s.Do(func() { s.leg.Call.Start(s.leg) })
	for n := range uint16(16) {
		require.Equal(t, &n, s.leg.NextFloor().Sequence)
	}
	require.Empty(t, s.leg.Control)
}

func TestAGrantInTheAnswerBecomesFloorGranted(t *testing.T) {
	for native, duration := range map[bool]*uint16{false: nil, true: new(uint16(30))} {
		s := bobSignedIn(t)
		s.bob.Capabilities.Native = native
		invite := s.dialing(call.Request{Target: Fire, ImplicitFloor: true})
		s.server.Media.Floor = "mc_implicit_request;mc_granted;mc_ssrc=9"
		invite.Accept(Message{})
		want := floor.Message{Type: floor.Granted, Priority: new(uint8(5)), AudioSSRC: new(uint32(9)), Duration: duration}
		require.Equal(t, want, s.leg.NextFloor())
		require.Equal(t, call.FloorState{Enabled: true, Priority: 5, Implicit: true, Holding: true, Talker: Bob}, s.floorState())
	}
}

func TestQueueingNeedsBothSides(t *testing.T) {
	for _, c := range []struct {
		mode, server string
		client, want bool
	}{
		{"server", "mc_queueing", true, true},
		{"server", "mc_queueing", false, false},
		{"server", "", true, false},
		{"client", "", true, true}, // Such a server offers no parameters, yet reads ours.
		{"client", "mc_priority=3", true, false},
	} {
		s := bobSignedIn(t, "upstream: {mode: "+c.mode+"}")
		s.bob.Capabilities.Floor.Queueing = c.client
		s = s.invited(s.withSDP(GroupCall(Bob, Fire), "mc_queueing;mc_priority=255", c.server))
		require.Equal(t, c.want, s.server.Media.Gateway.Control.Floor.Queueing, c)
	}
}

func TestACallWithNoFloorControlTakesNoFloorMessages(t *testing.T) {
	s := bobSignedIn(t)
	s = s.invited(s.withSDP(PrivateCall(Bob), "mc_queueing;mc_priority=255", "mc_no_floor_ctrl"))
	require.False(t, s.server.Media.Gateway.HasFloorControl())
	require.True(t, s.mayTalk())
	s.leg.SendFloor(floor.Message{Type: floor.Request})
	require.Equal(t, 1, s.drops("floor_unexpected"))
}

// floorPacket is a floor control packet of any subtype, with fields as they are on the wire.
func floorPacket(subtype byte, fields ...byte) []byte {
	return append([]byte{0x80 | subtype, 204, 0, byte(2 + len(fields)/4), 0, 0, 0, 1, 'M', 'C', 'P', 'T'}, fields...)
}

func TestOddFloorPacketsOfAClient(t *testing.T) {
	for name, c := range map[string]struct{ sent, want []byte }{
		"an unknown subtype passes":           {floorPacket(13, 99, 2, 1, 2), floorPacket(13, 99, 2, 1, 2)},
		"a request under the ack bit":         {floorPacket(0x10, 0, 2, 200, 0), nil},
		"a Floor Ack without its fields":      {floorPacket(10), nil},
		"a second priority is taken out":      {floorPacket(0, 0, 2, 1, 0, 0, 2, 200, 0), floorPacket(0, 0, 2, 1, 0)},
		"fields in order stay as they were":   {floorPacket(0, 13, 2, 0x80, 0, 0, 2, 1, 0), floorPacket(0, 13, 2, 0x80, 0, 0, 2, 1, 0)},
		"a packet of another name is dropped": {[]byte("\x80\xcc\x00\x02\x00\x00\x00\x01MCMC"), nil},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobInFire(t)
			s.leg.SendPacket(c.sent)
			if c.want == nil {
				require.Nil(t, s.nextUp())
			} else {
				require.Equal(t, c.want, s.server.Media.NextControl())
			}
		})
	}
}

func TestAServerCannotSendCallControlToTheClient(t *testing.T) {
	s := bobInFire(t)
	disconnect, err := mcpc.Disconnect{Session: mcpc.SessionIdentity{URI: Fire}}.Marshal()
	require.NoError(t, err)
	s.server.Media.SendControl(disconnect)
	s.server.Media.SendControl(floorPacket(13))
	require.Equal(t, floorPacket(13), s.leg.NextControl())
	require.Equal(t, 1, s.drops("floor_unexpected"))
}

func TestOnlyARelease13RadioIsSparedLaterFields(t *testing.T) {
	for _, c := range []struct {
		dialect      string
		native, kept bool
	}{{"rel13", true, false}, {"rel13", false, true}, {"rel19", true, true}} {
		s := bobSignedIn(t, bobWith("dialect: "+c.dialect))
		s.bob.Capabilities.Native = c.native
		got := s.invited(GroupCall(Bob, Fire)).fromServer(floor.Message{Type: floor.Taken, GrantedParty: Alice, FunctionalAlias: Carol})
		require.Equal(t, c.kept, got.FunctionalAlias != "", c)
	}
}

func TestGivingUpTheFloor(t *testing.T) {
	for name, c := range map[string]struct {
		request           bool
		answer            *floor.Message
		revoked, released bool
	}{
		"never asked": {},
		"asked":       {request: true, released: true},
		"queued":      {request: true, answer: &floor.Message{Type: floor.QueuePositionInfo}, released: true},
		"denied":      {request: true, answer: &floor.Message{Type: floor.Deny}},
		"granted":     {request: true, answer: &floor.Message{Type: floor.Granted}, revoked: true, released: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobInFire(t)
			if c.request {
				s.leg.SendFloor(floor.Message{Type: floor.Request, SSRC: 7})
				s.nextUp()
			}
			if c.answer != nil {
				s.fromServer(*c.answer)
			}
			s.Do(s.leg.Call.Floor().GiveUp)
			if c.revoked {
				require.Equal(t, floor.Revoke, s.leg.NextFloor().Type)
			}
			if c.released {
				require.Equal(t, floor.Message{Type: floor.Release, SSRC: 7}, s.server.Media.NextFloor())
			}
			s.Do(s.leg.Call.Floor().GiveUp)
			require.Nil(t, s.nextUp())
			require.Empty(t, s.leg.Control)
		})
	}
}

// watchedLeg notes the order of what it is told, and may have an RTP port as a radio has.
type watchedLeg struct {
	*Leg
	speech *media.Speech
	told   []string
}

func (l *watchedLeg) Speech() *media.Speech { return l.speech }

func (l *watchedLeg) RouteMicrophone() { l.told = append(l.told, "microphone") }

func (l *watchedLeg) SendControl(packet []byte) {
	l.told = append(l.told, "control")
	l.Leg.SendControl(packet)
}

func bobOnAWatchedLeg(t *testing.T) (*scene, *watchedLeg) {
	s, l := bobSignedIn(t), &watchedLeg{}
	var err error
	l.speech, err = s.Base.Media.OpenSpeech(s.Server.Source.Addr(), 0)
	require.NoError(t, err)
	t.Cleanup(l.speech.Close)
	s.bob.Offer = func(*call.Call, call.Pass) (call.Leg, *mcptt.Refusal) {
		l.Leg = s.bob.NewLeg()
		l.Self = l
		return l, nil
	}
	return s.invited(GroupCall(Bob, Fire)), l
}

func TestTheMicrophoneOpensBeforeTheClientHearsOfItsGrant(t *testing.T) {
	s, l := bobOnAWatchedLeg(t)
	s.Do(func() { l.told = nil })
	s.fromServer(floor.Message{Type: floor.Granted})
	require.Equal(t, []string{"microphone", "control"}, l.told)
}

func TestARadioHearsATalkerUnderTheSSRCThatIsNamed(t *testing.T) {
	s, l := bobOnAWatchedLeg(t)
	s.fromServer(floor.Message{Type: floor.Taken, GrantedParty: Alice, AudioSSRC: new(uint32(77))})
	require.EqualValues(t, 77, l.speech.SSRC())
}

// idleBearer is a shared bearer that carries Floor Idle, and no speech.
type idleBearer struct{ updates int }

func (b *idleBearer) Update()                    { b.updates++ }
func (*idleBearer) Sink() media.Sink             { return nil }
func (*idleBearer) Carries(m floor.Message) bool { return m.Type == floor.Idle }

func TestWhatABearerCarriesIsFollowedButNotSentAgain(t *testing.T) {
	s, bearer := bobSignedIn(t), &idleBearer{}
	s.bob.Capabilities.Native = true
	s.bob.Offer = func(c *call.Call, _ call.Pass) (call.Leg, *mcptt.Refusal) {
		c.SetMulticast(bearer)
		return s.bob.NewLeg(), nil
	}
	s = s.invited(GroupCall(Bob, Fire))
	s.fromServer(floor.Message{Type: floor.Granted})
	s.server.Media.SendFloor(floor.Message{Type: floor.Idle})
	require.Equal(t, floor.Deny, s.fromServer(floor.Message{Type: floor.Deny}).Type)
	require.False(t, s.floorState().Holding)
	s.leg.Leave()
	require.Equal(t, 2, bearer.updates, "the start and the end")
}

func TestLaterOffersHaveTheFloorParametersThatWereAgreed(t *testing.T) {
	for answer, want := range map[string]sdp.Floor{"mc_priority=3": {Priority: new(uint8(3))}, "mc_queueing;mc_priority=0": {Queueing: true}} {
		s := bobSignedIn(t)
		invite := s.dialing(call.Request{Target: Fire})
		s.server.Media.Floor = answer
		invite.Accept(Message{})
		s.askFor(mcptt.Normal.ChangeTo(mcptt.Emergency))
		require.Equal(t, want, s.server.Sent("INVITE").Content().SDP.Control.Floor)
	}
}
