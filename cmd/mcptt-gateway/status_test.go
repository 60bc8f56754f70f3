package main

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestStatusListsUsersLinesAndCalls(t *testing.T) {
	g := rig.Start(t, rig.Set("admin.token", "a-token-of-a-very-respectable-length"))
	radio := g.Radio("bob")
	g.Controller.Call(rig.GroupCall("bob")).Invite.Expect(200)
	radio.ExpectConnect()
	radio.Acknowledge()

	text, err := runWithInput(t, &statusCommand{Config: g.File}, "")
	require.NoError(t, err)
	require.Regexp(t, `(?s)users: 4\n +USER .*lines: 1\n.* radio .*calls: 1\n.* incoming +prearranged +sip:fire@example.org`, text)

	text, err = runWithInput(t, &statusCommand{Config: g.File, JSON: true}, "")
	require.NoError(t, err)
	var status gateway.Status
	require.NoError(t, json.Unmarshal([]byte(text), &status))
	require.Equal(t, g.PID(), status.PID)

	_, err = runWithInput(t, &statusCommand{Admin: g.Admin}, "")
	require.ErrorContains(t, err, "needs admin.token")
	_, err = runWithInput(t, &statusCommand{Admin: rig.FreeAddress(t)}, "")
	require.ErrorContains(t, err, "no gateway answers")
}

func TestBusyPortOfAPluginIsNamed(t *testing.T) {
	first := rig.Start(t)
	busy := strings.Trim(strings.TrimPrefix(first.URL, "http://"), "/")
	second := rig.Prepare(t, rig.Set("participating.console.listen", busy))
	process := rig.Launch(t, t.TempDir(), "run", "--config", second.File)
	require.Equal(t, 1, process.Wait())
	require.Regexp(t, fmt.Sprintf(`plugin participating: .*%s.*in use`, busy), process.Log())
}

func TestVersion(t *testing.T) {
	output, err := exec.Command(rig.Binary(t), "version").Output()
	require.NoError(t, err)
	require.Regexp(t, `^mcptt-gateway \S+ \(plugin contract 1, go`, string(output))
}
