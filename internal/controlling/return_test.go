package controlling_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestUserWhoComesBackKeepsTheirRole(t *testing.T) {
	for name, comeBack := range map[string]func(s *site, session string) *leg{
		"by rejoining": func(s *site, session string) *leg {
			l := s.newLeg()
			l.Dialog = s.To(session)
			l.call(ask("prearranged", "alice", rig.Fire)).answered()
			return l
		},
		"by invitation": func(s *site, _ string) *leg {
			s.publish("alice", "desk").Expect(200)
			return s.invited("alice").accept()
		},
	} {
		run := func(t *testing.T, indicator string) (alice, bob *leg) {
			s := start(t, "rejoin_window: 10m")
			alice = s.newLeg().call(ask("prearranged", "alice", rig.Fire, indicator), "Privacy: id")
			bob = s.invited("bob").accept()
			session := alice.answered().Contact()
			alice.Bye("Reason: SIP;cause=503")
			alice = comeBack(s, session)
			alice.ExpectFloor(floor.Idle)
			return alice, bob
		}
		t.Run("hidden broadcaster "+name, func(t *testing.T) {
			alice, bob := run(t, "<broadcast-ind>true</broadcast-ind>")
			alice.takeFloor()
			require.Empty(t, bob.SkipToFloor(floor.Taken).GrantedParty)
		})
		t.Run("in danger "+name, func(t *testing.T) {
			alice, bob := run(t, emergency)
			bob.takeFloor()
			alice.SendControl(floor.Message{Type: floor.Request})
			require.Equal(t, floor.RevokePreempted, bob.SkipToFloor(floor.Revoke).RevokeCause)
		})
	}
}

func TestUserWhoHidesInAnUpgradeIsNotNamedByTheFloor(t *testing.T) {
	s := start(t)
	alice, bob := s.fire()
	bob.Send("INVITE", rig.Multipart(bob.SDP(), ask("prearranged", "bob", rig.Fire, emergency)), "Privacy: id").Expect(200)
	bob.takeFloor()
	require.Empty(t, alice.SkipToFloor(floor.Taken).GrantedParty)
}

func TestMemberWhoSignsInAcrossTheRefusalIsInvited(t *testing.T) {
	s := start(t)
	s.newLeg().call(ask("prearranged", "alice", rig.Fire))
	s.invited("bob").accept()
	first := s.invited("carol").request
	s.publish("carol", "desk").Expect(200)
	first.Reply(480)
	s.invited("carol").request.Reply(480)
	s.ExpectNo("INVITE")
}

func TestLegsOfARestartedNodeAreFoundOut(t *testing.T) {
	s := start(t, "rejoin_window: 0s")
	s.AutoReply("OPTIONS", 0)
	alice, bob := s.fire()
	carol := s.chat("carol")
	s.publish("bob", "desk").Expect(200)
	bob.Expect("OPTIONS").Reply(481)
	bob = s.invited("bob").accept()

	carol.Expect("OPTIONS").Reply(481)
	alice.Expect("OPTIONS").Reply(200)
	s.expectMetric(`mcptt_hosted_calls_total{outcome="lost",type="chat"} 1`)
	alice.takeFloor()
	relays(t, alice, bob)
}

func TestALegWhoseNodeDiedBeforeTheAckIsFoundOut(t *testing.T) {
	s := start(t, "rejoin_window: 0s")
	s.AutoReply("OPTIONS", 0)
	bob := s.newLeg().call(ask("chat", "bob", rig.Ops))
	require.NotNil(t, bob.invite.Peek(rig.Patience))
	bob.Expect("OPTIONS").Reply(481)
	s.expectMetric(`mcptt_hosted_calls_total{outcome="lost",type="chat"} 1`)
}

func TestUserOfASilentNodeIsInvitedElsewhere(t *testing.T) {
	s := start(t)
	s.AutoReply("OPTIONS", 0)
	alice, old := s.fire()
	s.publish("bob", "other node").Expect(200)
	probe := old.Expect("OPTIONS")
	bob := s.invited("bob").accept()
	probe.Reply(408)
	old.ExpectBye()

	bob.Bye() // The call is deserted at once: nobody is waited for.
	alice.ExpectBye()
	s.expectRecord(`"outcome":"completed"`)
}

func TestRejoinChecksOnTheLegThatItMayReplace(t *testing.T) {
	s := start(t)
	s.AutoReply("OPTIONS", 0)
	old, bob := s.chat("bob"), s.chat("bob")
	old.Expect("OPTIONS").Reply(481)
	bob.Bye()
	s.expectEmpty()
}
