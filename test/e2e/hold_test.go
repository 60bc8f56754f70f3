package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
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

func TestAnAlertForAServerThatStaysDownIsRefusedPromptlyAndSentAgain(t *testing.T) {
	t.Parallel()
	g := rig.Prepare(t, rig.Hosted(), rig.Set("participating.upstream.probe_interval", "200ms"))
	gate := filepath.Join(t.TempDir(), "down")
	script := fmt.Sprintf("while [ -e '%s' ]; do sleep 0.02; done; exec '%s' plugin controlling", gate, rig.Binary(t))
	text, err := os.ReadFile(g.File)
	require.NoError(t, err)
	text = regexp.MustCompile(`(?m)^( *)name: controlling$`).ReplaceAll(text, fmt.Appendf(nil, "$0\n${1}command: /bin/sh\n${1}args: [-c, %q]", script))
	require.NoError(t, os.WriteFile(g.File, text, 0o600))
	g.Launch()
	c := g.Console("bob", consoleclient.Options{})
	awaitStatus(c, rig.Fire, protocol.Affiliated)

	require.NoError(t, os.WriteFile(gate, nil, 0o600))
	g.SignalPlugin("controlling", syscall.SIGKILL)
	began := time.Now()
	_, err = c.Try(protocol.SetAlert{Group: rig.Fire, Active: true})
	require.ErrorContains(t, err, "the server is unavailable")
	require.Less(t, time.Since(began), promptly)
	g.AwaitLog("an emergency request was refused")

	require.NoError(t, os.Remove(gate))
	g.AwaitLog("plugin=controlling type=alert action=raised")
}
