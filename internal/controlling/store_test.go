package controlling_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func (s *site) restart() *site {
	s.host.Close()
	return startIn(s.t, s.dir)
}

func TestStoredVersion1IsRead(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	text, err := os.ReadFile("testdata/hosted-emergencies-v1.jsonl")
	require.NoError(t, err)
	require.NoError(t, os.Mkdir(filepath.Join(dir, "state"), 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "state", "hosted-emergencies.jsonl"), text, 0o600))
	s := startIn(t, dir)
	require.Equal(t, "true", s.newLeg().call(ask("chat", "carol", rig.Ops)).answered().Element("imminentperil-ind"))
	require.Equal(t, "id", s.invited("alice").request.Header("Privacy"))
	s.invited("bob")

	s.publish("bob", "desk").Expect(200)
	alert := s.next("MESSAGE", "bob")
	require.Equal(t, []string{"true", rig.ID("alice"), "sip:chief@example.org", "4473924"}, []string{
		alert.Element("alert-ind"), alert.Element("mcptt-calling-user-id"), alert.Element("functional-alias-URI"), alert.Element("latitude"),
	})
	s.ExpectNo("MESSAGE") // The other alert's user is no member.

	s.newLeg().call(ask("prearranged", "bob", rig.Fire))
	require.Empty(t, s.invited("alice").request.Element("emergency-ind"), "an emergency of years ago was resumed")
}

func TestOnlyActiveAlertsOutliveThePlugin(t *testing.T) {
	s := start(t)
	s.alert("alice", true)
	s.alert("carol", true)
	s.alert("alice", false)
	s = s.restart()
	s.publish("bob", "desk").Expect(200)
	require.Equal(t, rig.ID("carol"), s.next("MESSAGE", "bob").Element("mcptt-calling-user-id"))
	s.ExpectNo("MESSAGE")
}

func TestNextCallTakesOverAnInterruptedEmergency(t *testing.T) {
	s := start(t, "rejoin_window: 0s")
	alice, bob := s.fire()
	alice.change(emergency).Expect(200)
	s.invited("carol").request.Reply(480)
	bob.reInvited()
	alice.Bye("Reason: SIP;cause=503")
	bob.ExpectBye()

	bob = s.newLeg().call(ask("prearranged", "bob", rig.Fire))
	s.invited("alice").request.Reply(480)
	s.invited("carol").request.Reply(480)
	bob.invite.Expect(480) // A call that reached nobody does not use the urgency up.

	bob = s.newLeg().call(ask("prearranged", "bob", rig.Fire))
	alice = s.invited("alice").accept()
	carol := s.invited("carol").request
	require.Equal(t, []string{"true", rig.ID("alice")}, []string{carol.Element("emergency-ind"), carol.Element("mcptt-calling-user-id")})
	carol.Reply(480)
	require.Equal(t, "true", bob.answered().Element("emergency-ind"))
	bob.takeFloor()
	alice.SendControl(floor.Message{Type: floor.Request})
	require.Equal(t, floor.RevokePreempted, bob.SkipToFloor(floor.Revoke).RevokeCause)

	alice.Bye()
	bob.ExpectBye()
	s = s.restart()
	s.newLeg().call(ask("prearranged", "bob", rig.Fire))
	require.Empty(t, s.invited("alice").request.Element("emergency-ind"))
}
