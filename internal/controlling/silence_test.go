package controlling_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestSilenceEndsAnUrgentCallOnlyAfterLong(t *testing.T) {
	s := start(t, "inactivity: 2s", shortSilence)
	alice, bob := s.fire()
	upgraded := time.Now()
	alice.change(emergency).Expect(200)
	bob.reInvited()
	alice.ExpectBye()
	require.GreaterOrEqual(t, time.Since(upgraded), urgentSilence)
	s.expectRecord(`"outcome":"inactive"`)
}

func TestNobodyTalksToNobody(t *testing.T) {
	press := func(s *site, more ...string) *leg {
		l := s.newLeg()
		l.Floor += ";mc_implicit_request"
		l.call(ask("chat", "alice", rig.Ops, more...)).answered()
		l.ExpectFloor(floor.Idle)
		return l
	}
	t.Run("ordinary", func(t *testing.T) {
		s := start(t)
		alice := press(s)
		require.Equal(t, floor.DenyOnlyOneParticipant, alice.ExpectFloor(floor.Deny).DenyCause)
		second := s.chat("alice")
		alice.takeFloor()
		second.Bye()
		require.Equal(t, floor.RevokeOnlyOneClient, alice.ExpectFloor(floor.Revoke).RevokeCause)
	})
	t.Run("the listener is cut off", func(t *testing.T) {
		s := start(t)
		alice, bob := s.chat("alice"), s.chat("bob")
		alice.takeFloor()
		cutOff := time.Now()
		bob.Bye("Reason: SIP;cause=503")
		require.Equal(t, floor.RevokeOnlyOneClient, alice.SkipToFloor(floor.Revoke).RevokeCause)
		require.GreaterOrEqual(t, time.Since(cutOff), time.Second)
	})
	t.Run("urgent and answered", func(t *testing.T) {
		s := start(t)
		alice := press(s, emergency)
		s.invited("carol").request.Reply(480)
		alice.ExpectNoControl()
		s.invited("bob").accept().ExpectFloor(floor.Taken)
		alice.ExpectFloor(floor.Granted)
	})
	t.Run("urgent and unanswered", func(t *testing.T) {
		s := start(t)
		alice := press(s, emergency)
		s.invited("bob").request.Reply(480)
		s.invited("carol").request.Reply(480)
		require.Equal(t, floor.DenyOnlyOneParticipant, alice.ExpectFloor(floor.Deny).DenyCause)
	})
	t.Run("listener replaces its leg", func(t *testing.T) {
		s := start(t)
		alice, old := s.chat("alice"), s.chat("bob")
		alice.takeFloor()
		s.newLeg().call(ask("chat", "bob", rig.Ops), old.Replaces()).answered()
		old.ExpectBye()
		alice.ExpectNoControl()
	})
}
