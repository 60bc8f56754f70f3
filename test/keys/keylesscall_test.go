package keys_test

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestTheCallerAndTheLogLearnThatAConsoleHasNoKeys(t *testing.T) {
	s := startCallSite(t, nil, rig.Hosted(), rig.Set("dave.answer", "manual"))
	bob, dave := s.console("bob"), s.console("dave")
	bob.Must(callTo("dave"))
	ringing := dave.ExpectCall(protocol.StateIncoming)
	require.True(t, ringing.Protected)
	dave.Must(protocol.DeclineCall{Call: ringing.Call, NoKey: true})
	require.Equal(t, mcptt.KeyNotAuthentic.Warning, bob.ExpectCall(protocol.StateEnded).End.Warning)
	s.AwaitLog("the user has no keys")
}

func TestAStartWithoutTheKeysFolderMakesNoPrivateCallClear(t *testing.T) {
	s := startCallSite(t, nil, rig.Set("participating.keys.dir", filepath.Join(t.TempDir(), "moved")))
	bob := s.console("bob")
	bob.Must(callTo("alice"))
	require.Contains(t, bob.ExpectCall(protocol.StateEnded).End.Warning, "must be encrypted")
	s.Controller.ExpectNo("INVITE")
}
