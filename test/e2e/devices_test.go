package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestEveryConsoleOfAUser(t *testing.T) {
	s := start(t)
	s.run("hears_a_group", func(s *stage) {
		first, second := s.console("bob"), s.console("bob")
		call, _ := s.connect(second, rig.GroupCall("bob"))
		late := s.console("bob")
		for _, c := range []*console{first, late} {
			require.Equal(s.t, groupConnect(call), fields(c.ExpectConnect()))
			c.Acknowledge()
		}
		s.expectHeard(400, speechOf(call), first, second, late)

		takeFloor(first, call)
		require.Equal(s.t, bob, second.ExpectFloor(floor.Taken).GrantedParty)
		s.expectHeard(700, first, speechOf(call), second, late)
		call.Bye()
	})
	s.run("rings_until_one_answers", func(s *stage) {
		first, second := s.console("bob"), s.console("bob")
		call := s.Controller.Call(rig.PrivateCall("bob"), "Answer-Mode: Manual")
		second.ExpectCall(protocol.StateIncoming)
		first.Must(protocol.AnswerCall{Call: first.ExpectCall(protocol.StateIncoming).Call})
		s.accept(first, call)
		end := second.ExpectCall(protocol.StateEnded).End
		require.Equal(s.t, []any{protocol.EndCancelled, 200}, []any{end.Reason, end.Status})
		s.expectTalk(first, call)
		call.Bye()
	})
	s.run("listens_beside_a_radio", func(s *stage) {
		c, r := s.console("bob"), s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		c.ExpectConnect()
		c.Acknowledge()
		s.expectHeard(400, speechOf(call), c, r)
		takeFloor(r, call)
		s.expectHeard(700, r, speechOf(call), c)
		call.Bye()
	})
}

// deadRadio has a session, and then answers nothing.
func (s *stage) deadRadio(user string) *rig.Radio {
	r := s.Radio(user)
	r.AutoReply("OPTIONS", 0)
	return r
}

func TestDeadRadios(t *testing.T) {
	quick := []rig.Option{rig.Set("participating.mcpc.t55", "400ms"), rig.Set("participating.mcpc.c55", 50)}
	t.Run("a_call_moves_on", func(t *testing.T) {
		s := start(t, quick...)
		live := s.Radio("bob")
		s.deadRadio("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		require.Equal(t, groupConnect(call), fields(live.ExpectConnect()))
		live.Acknowledge()
		s.expectHeard(400, speechOf(call), network{live.Media, rig.AMRWB})
		s.AwaitMetric(1, dropsMetric, `reason="device_silent"`)
	})
	t.Run("an_emergency_moves_on", func(t *testing.T) {
		s := start(t, quick...)
		live := s.Radio("bob")
		s.deadRadio("bob")
		call := s.Controller.Call(emergencyCall("bob"))
		invite := live.Expect("INVITE")
		invite.Accept(rig.NewMedia(t, rig.Loopback).Answer(invite.Message))
		call.Invite.Expect(200)
	})
	t.Run("a_restarted_radio_gets_its_call_again", func(t *testing.T) {
		s := start(t, quick...)
		old := s.deadRadio("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		old.ExpectConnect()
		old.Acknowledge()
		restarted := s.Radio("bob")
		require.Equal(t, groupConnect(call), fields(restarted.ExpectConnect()))
		restarted.Acknowledge()
		s.expectHeard(400, speechOf(call), network{restarted.Media, rig.AMRWB})
	})
	t.Run("the_seventeenth_session_is_taken", func(t *testing.T) {
		s := start(t)
		oldest := s.deadRadio("bob")
		for range 16 {
			s.deadRadio("bob")
		}
		oldest.Session.ExpectBye()
		s.AwaitMetric(16, sessionsMetric)
	})
}

// The call is lost to a console that is dead but still counts as connected. A third member keeps the call going.
func TestAConsoleThatReconnectsGetsTheEmergencyThatItMissed(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("participating.mcpc.t55", "500ms"))
	dead := s.Console("bob", consoleclient.Options{NoAcknowledge: true})
	s.Console("carol", consoleclient.Options{})
	s.Console("alice", consoleclient.Options{}).Must(protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire, Urgency: protocol.UrgencyEmergency})
	require.Equal(t, protocol.EndUnacknowledged, dead.ExpectCall(protocol.StateEnded).End.Reason)

	shown := s.Console("bob", consoleclient.Options{}).ExpectCall(protocol.StateConnected)
	require.Equal(t, []any{rig.Fire, alice, protocol.UrgencyEmergency}, []any{shown.Group, shown.Peer, shown.Urgency})
}
