package keys_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestARadioThatDoesNotEncryptIsNotRelayedInAProtectedGroup(t *testing.T) {
	s := startCallSite(t, []string{"bob"})
	bob, toBob := s.inGroupCall("bob")
	dave := s.Radio("dave")
	toDave := s.invite(rig.GroupCall("dave"), nil)
	dave.ExpectConnect()
	dave.Acknowledge()
	toDave.Invite.Expect(200)
	dave.SendControl(floor.Message{Type: floor.Request})
	toDave.SkipToFloor(floor.Request)
	toDave.SendControl(floor.Message{Type: floor.Granted})
	dave.SkipToFloor(floor.Granted)

	callSay(t, dave.Media, 500)
	bob.awaitFault(protocol.KeyUnknown)
	require.Nil(t, toDave.Speech.Next(rig.Lull))
	require.Equal(t, 1, strings.Count(s.Log(), "a radio's speech is not encrypted"))

	dave.ProtectSpeech(rig.GroupCipher(t, rig.ID("dave"), s.gmk))
	toDave.ProtectSpeech(rig.GroupCipher(t, rig.ID("alice"), s.gmk))
	callSay(t, dave.Media, 900)
	callExpectTone(t, toDave.Media, 900)
	callSay(t, toBob.Media, 500)
	bob.awaitFault("")
}
