package e2e

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestAnAlertThatMeetsADeadPluginReachesTheDispatcher(t *testing.T) {
	s := start(t)
	s.SignalPlugin("participating", syscall.SIGKILL)
	// 480 is the plugin's own answer: no console is open yet.
	s.Controller.To(rig.ParticipatingURI).Send("MESSAGE", fromUser(alice, rig.Flag("alert-ind", true)).Body()).Expect(480)
	require.Equal(t, alice, awaitEmergency(s.console("bob").Console, protocol.EmergencyAlert, protocol.EmergencyActive).User)
}
