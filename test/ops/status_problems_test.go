package ops

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// awaitStatus runs the command until its text matches every pattern.
func awaitStatus(t *testing.T, g *rig.Gateway, patterns ...string) (text string) {
	t.Helper()
	for _, pattern := range patterns {
		rig.Until(t, "the status matches "+pattern, func() bool {
			if regexp.MustCompile(pattern).MatchString(text) {
				return true
			}
			command := rig.Launch(t, g.Dir, "status", "--admin", g.Admin)
			require.Zero(t, command.Wait())
			text = command.Log()
			return false
		})
	}
	return text
}

// problem matches a line of the block with which the status begins.
func problem(pattern string) string { return `^Problems\n(  .*\n)*  ` + pattern }

func TestStatusBeginsWithADeadHopAndAnUnsentAlert(t *testing.T) {
	t.Parallel()
	g := rig.Start(t, rig.Set("participating.upstream.probe_interval", "100ms"))
	awaitStatus(t, g, `^mcptt-gateway .*: ready\n`)
	c := g.Console("bob", consoleclient.Options{})
	g.Controller.AutoReply("OPTIONS", 503)
	g.Controller.AutoReply("MESSAGE", 503)
	_, err := c.Try(protocol.SetAlert{Group: rig.Fire, Active: true})
	require.Error(t, err)
	awaitStatus(t, g,
		problem(`participating: next hop udp://\S+ is down: OPTIONS got 503`),
		problem("participating: server "+rig.ControllingURI+" cannot be reached"),
		problem("participating: alert from "+rig.ID("bob")+" in "+rig.Fire+" .* is not acknowledged yet"),
		problem("participating: alert from .* has not reached the server"),
		`: ready, with problems\n`, `servers: 1\n +SERVER +STATE\n`)
}

func TestStatusBeginsWithDiskFaultsUntilTheyAreRepaired(t *testing.T) {
	t.Parallel()
	blocked := filepath.Join(t.TempDir(), "blocked")
	require.NoError(t, os.WriteFile(blocked, nil, 0o600))
	g := rig.Start(t, rig.Hosted(),
		rig.Set("state_dir", blocked+"/host"), rig.Set("participating.state_dir", blocked+"/p"), rig.Set("controlling.state_dir", blocked+"/c"),
		rig.Set("participating.records.file", blocked+"/calls"), rig.Set("controlling.records.file", blocked+"/calls"))
	awaitStatus(t, g, problem("host: the state folder"),
		problem("participating: the state folder"), problem("participating: call records cannot be written"),
		problem("controlling: the state folder"), problem("controlling: call records cannot be written"))

	require.NoError(t, os.Remove(blocked))
	require.NoError(t, os.MkdirAll(blocked, 0o700))
	text := awaitStatus(t, g, `^mcptt-gateway .*: ready\n`)
	require.Len(t, regexp.MustCompile(`NEXT_HOP +STATE( +PARTICIPATING)?\n +udp://\S+ +up`).FindAllString(text, -1), 2, text)
}

func TestADamagedJournalsWarningNamesItsCopy(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	file := filepath.Join(dir, "dialogs.jsonl")
	require.NoError(t, os.WriteFile(file, []byte("{torn"), 0o600))
	g := rig.Start(t, rig.Set("state_dir", dir))
	g.AwaitLog("copy=" + file + ".damaged")
	require.NotContains(t, g.Log(), "error=<nil>")
}
