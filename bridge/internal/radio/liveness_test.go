package radio

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// The Connect is repeated for long enough that a slow machine can answer it.
const impatient = "mcpc: {t55: 100ms, c55: 100}"

func contactOf(n int) string { return fmt.Sprintf("sip:radio%d@127.0.0.1:5080", n) }

func (s site) radioNumber(n int) *calltest.Dialog { return s.establish(message{Contact: contactOf(n)}) }

func (s site) takeConnect(session *calltest.Dialog) mcpc.Connect {
	s.T.Helper()
	m, err := mcpc.Unmarshal(session.Media.NextControl())
	require.NoError(s.T, err)
	require.IsType(s.T, mcpc.Connect{}, m)
	ack, err := mcpc.Acknowledge{}.Marshal()
	require.NoError(s.T, err)
	session.Media.SendControl(ack)
	return m.(mcpc.Connect)
}

func TestACallMovesOnFromASilentSession(t *testing.T) {
	s := start(t, impatient)
	live, dead := s.radioNumber(1), s.radioNumber(2)
	server := s.Server.Invite(calltest.GroupCall(bob, fire))
	connect := s.takeConnect(live)
	require.Equal(t, []string{server.Contact, fire, calltest.Alice}, []string{connect.Session.URI, connect.Group, connect.InvitingUser})
	require.Nil(t, server.Sent("BYE"))
	probe := dead.Sent("OPTIONS")
	require.NotNil(t, probe)

	server.Send("BYE", message{})
	s.Server.Invite(emergencyCall())
	require.NotEqual(t, contactOf(2), s.sent("INVITE").RequestURI, "the silent radio comes last from now on")
	probe.Respond(408, message{})
	require.Len(t, calltest.Get(s.Rig, userOf(s.User(bob)).sessions), 1)
}

func TestAnEmergencyMovesOnFromARadioThatIsNotThere(t *testing.T) {
	for _, status := range []int{0, 408, 480, 481, 503} {
		t.Run(fmt.Sprint(status), func(t *testing.T) {
			s := start(t, map[bool]string{true: impatient, false: "{}"}[status == 0])
			s.radioNumber(1)
			s.radioNumber(2)
			server := s.Server.Invite(emergencyCall())
			first := s.sent("INVITE")
			require.Equal(t, contactOf(2), first.RequestURI)
			if status != 0 {
				first.Respond(status, message{})
			}
			second := s.radio.Expect("INVITE")
			require.Equal(t, contactOf(1), second.RequestURI)
			require.Equal(t, status == 0, first.Cancelled())
			second.Accept(message{})
			require.Equal(t, 200, server.Status())
		})
	}
}

func TestARadiosRefusalStands(t *testing.T) {
	s := start(t)
	s.radioNumber(1)
	s.radioNumber(2)
	server := s.Server.Invite(emergencyCall())
	s.sent("INVITE").Respond(486, message{})
	require.Equal(t, 486, server.Status())
}

func TestARadioThatRestartsIsBroughtBackIntoItsCall(t *testing.T) {
	for name, answer := range map[string]int{"at a new address": 0, "at the same address": 481} {
		t.Run(name, func(t *testing.T) {
			s := start(t, "mcpc: {t55: 300ms, c55: 100}")
			s.radioNumber(0) // It was not meant to have the call.
			old := s.radioNumber(1)
			server := s.connect(old, calltest.GroupCall(bob, fire))
			server.Media.SendFloor(floor.Message{Type: floor.Taken, GrantedParty: carol})
			s.Await("the burst", func() bool { return s.Calls.Users()[0].Calls()[0].Floor().State().Talker == carol })

			restarted := s.radioNumber(2)
			if probe := old.Sent("OPTIONS"); answer != 0 {
				probe.Respond(answer, message{})
			}
			require.Equal(t, fire, s.takeConnect(restarted).Group)
			require.Equal(t, carol, restarted.Media.NextFloor().GrantedParty)
			require.Nil(t, server.Sent("BYE"))
		})
	}
}

func TestACallThatARadioHasHadGoesToNoOlderOneUnlessItIsUrgent(t *testing.T) {
	for _, isUrgent := range []bool{false, true} {
		s := start(t)
		s.radioNumber(1)
		session := s.radioNumber(2)
		server := s.connect(session, calltest.GroupCall(bob, fire))
		session.Media.SendFloor(floor.Message{Type: floor.Request}) // It follows the Acknowledge.
		server.Media.NextFloor()
		if isUrgent {
			upgrade := emergencyCall()
			upgrade.SDP = server.Media.SDP()
			server.Send("INVITE", upgrade)
			session.Sent("INVITE").Respond(408, message{})
			require.Equal(t, contactOf(1), s.sent("INVITE").RequestURI)
		} else {
			session.Send("BYE", message{Headers: []string{"Reason: SIP;cause=503"}})
		}
		require.Equal(t, isUrgent, server.Sent("BYE") == nil)
	}
}

func TestAFullDuplexCallOpensNoMicrophoneOnARestartedRadio(t *testing.T) {
	s := start(t)
	old, m := s.radioNumber(1), calltest.PrivateCall(bob)
	m.SDP, _, _ = strings.Cut(s.offer(plain), "m=application")
	m.Headers = []string{"Answer-Mode: Manual"}
	server := s.Server.Invite(m)
	ringing := old.Sent("INVITE")
	ringing.Respond(180, message{})
	ringing.Accept(message{SDP: old.Media.SDP()})
	s.takeConnect(old)

	s.radioNumber(2)
	old.Sent("OPTIONS").Respond(481, message{})
	require.Equal(t, 503, server.Sent("BYE").ReasonCause())
}

func TestARadioWithoutASessionIsBroughtBackWhenItRegistersAnew(t *testing.T) {
	s := start(t)
	s.register(contactOf(1))
	server := s.Server.Invite(calltest.GroupCall(bob, fire))
	old := s.sent("INVITE").Accept(message{})

	s.register(contactOf(1))
	old.Sent("OPTIONS").Respond(481, message{})
	again := s.sent("INVITE")
	require.Equal(t, fire, again.Content().Info.CallingGroupID)
	again.Accept(message{})
	require.True(t, s.calls()[0].Open)
	require.Nil(t, server.Sent("BYE"))
}

func TestANewSessionEvictsTheLeastUseful(t *testing.T) {
	s := start(t, "limits: {sessions_per_user: 3}")
	inCall := s.radioNumber(1)
	s.connect(inCall, calltest.GroupCall(bob, fire))
	older, newer := s.radioNumber(2), s.radioNumber(3)
	s.radioNumber(4)
	require.Equal(t, []bool{false, true, false}, []bool{inCall.Sent("BYE") != nil, older.Sent("BYE") != nil, newer.Sent("BYE") != nil})
}

func TestConsolesListenToTheGroupCallsOfTheirUsersRadio(t *testing.T) {
	s := start(t)
	console := s.Attach(bob)
	console.State.Shares = true
	session := s.radioNumber(1)
	server := s.connect(session, calltest.GroupCall(bob, fire))
	require.True(t, console.Leg().Info().Open)

	session.Send("REFER", refer(server.Contact+";method=BYE"))
	require.Nil(t, server.Sent("BYE"))
	upgrade := emergencyCall()
	upgrade.SDP = server.Media.SDP()
	server.Send("INVITE", upgrade)
	s.sent("INVITE").Accept(message{})
	require.Len(t, calltest.Get(s.Rig, func() []call.Leg { return console.Legs[0].Call.Legs() }), 2, "an emergency brings the radio back")
	server.Send("BYE", message{})

	s.connect(s.radioNumber(2), calltest.PrivateCall(bob))
	require.Len(t, console.Legs, 1, "a private call is the radio's alone")
}

func TestAnUpgradeMovesOnFromARadioThatDiedInTheCall(t *testing.T) {
	s := start(t, "mcpc: {t55: 300ms, c55: 100}")
	s.radioNumber(1)
	dead := s.radioNumber(2)
	server, upgrade := s.connect(dead, calltest.GroupCall(bob, fire)), emergencyCall()
	upgrade.SDP = server.Media.SDP()
	server.Send("INVITE", upgrade)
	require.NotNil(t, dead.Sent("INVITE"))
	require.Equal(t, contactOf(1), s.radio.Expect("INVITE").RequestURI)
}

func TestACallThatWasToRingMovesOnFromAnAbsentRadio(t *testing.T) {
	s := start(t)
	live, absent, m := s.radioNumber(1), s.radioNumber(2), calltest.PrivateCall(bob)
	m.Headers = []string{"Answer-Mode: Manual"}
	s.Server.Invite(m)
	absent.Sent("INVITE").Respond(480, message{})
	require.NotNil(t, live.Sent("INVITE"))
}

func TestARadioComesBackToTheCallThatAConsoleHasKeptGoing(t *testing.T) {
	s := start(t)
	s.Attach(bob).State.Shares = true
	old := s.radioNumber(1)
	s.connect(old, calltest.GroupCall(bob, fire))
	old.Send("BYE", message{})
	require.Equal(t, fire, s.takeConnect(s.radioNumber(2)).Group)
}

func TestAFloorThatIsDeclinedBeforeTheRadioHasAnswered(t *testing.T) {
	s := start(t)
	console := s.Attach(bob)
	console.State.Shares, console.Manual = true, true
	s.radioNumber(1)
	server := s.Server.Send("INVITE", emergencyCall())
	speechOnly, _, _ := strings.Cut(s.offer(plain), "m=application")
	server.Ack.SDP = speechOnly
	console.Leg().Answer()
	require.Equal(t, 200, server.Status())
	leg := s.sent("INVITE").Accept(message{})
	require.NotNil(t, leg.Sent("INVITE"), "the radio is told that there is no floor")
	require.NotNil(t, console.Leg().Released)
	require.Len(t, s.calls(), 1)
}
