package site_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// csvWrite gives the gateway a directory file. Each row is a user's name and a cell of groups.
func csvWrite(t *testing.T, g *rig.Gateway, rows ...string) string {
	text := "ID;Groups;Tokens\r\n"
	for _, row := range rows {
		user, groups, _ := strings.Cut(row, " ")
		text += fmt.Sprintf("%s;%s;%x\r\n", rig.ID(user), groups, sha256.Sum256([]byte(rig.Token(user))))
	}
	file := filepath.Join(filepath.Dir(g.File), "users.csv")
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

func csvPrepare(t *testing.T, options ...rig.Option) *rig.Gateway {
	t.Parallel()
	return rig.Prepare(t, append([]rig.Option{rig.Hosted(), rig.Set("participating.directory", "users.csv"), rig.Set("controlling.directory", "users.csv")}, options...)...)
}

// csvCall shows that both plugins have two users in a group.
func csvCall(t *testing.T, g *rig.Gateway, from, to, group string) {
	t.Helper()
	called := g.Console(to, consoleclient.Options{})
	g.Console(from, consoleclient.Options{}).Must(protocol.StartCall{Kind: protocol.KindPrearranged, Target: group})
	rig.Await(called, func(c protocol.Call) bool { return c.Group == group })
}

func csvCheck(t *testing.T, g *rig.Gateway, exit int) string {
	p := rig.Launch(t, t.TempDir(), "check", g.File)
	require.Equal(t, exit, p.Wait(), p.Log())
	return p.Log()
}

func TestBothPluginsFollowTheDirectoryFile(t *testing.T) {
	g := csvPrepare(t)
	csvWrite(t, g, "zoe Fire")
	g.Launch()
	csvCall(t, g, "alice", "zoe", rig.Fire)

	csvWrite(t, g, "zoe Fire", "yan harbour, Operatoins", "alice Fire")
	g.Reload()
	g.AwaitLog(`nothing has changed" error="` + filepath.Dir(g.File) + "/users.csv: row 3, column groups: ")
	g.AwaitLog("row 4, column id: the user sip:alice@example.org is also on line")
	require.Contains(t, csvCheck(t, g, 1), "did you mean sip:ops@example.org?")

	csvWrite(t, g, "zoe Fire", "yan harbour", "xia harbour")
	g.Reload()
	g.AwaitLog("reloaded the configuration")
	csvCall(t, g, "yan", "xia", "sip:harbour@example.org")
}

func TestAReloadSaysThatMostUsersHaveGone(t *testing.T) {
	g := csvPrepare(t)
	var rows []string
	for i := range 40 {
		rows = append(rows, fmt.Sprintf("unit%d Harbour North", i))
	}
	csvWrite(t, g, rows...)
	g.Launch()
	csvWrite(t, g, rows[:2]...)
	g.Reload()
	g.AwaitLog("the reload has removed 38 of ")
	g.AwaitLog("users_added=0 users_removed=38")
	csvCall(t, g, "unit0", "unit1", "sip:harbour-north@example.org")
}

func TestPluginsComeBackWithTheirUsersWhileTheDirectoryFileIsGone(t *testing.T) {
	g := csvPrepare(t)
	csvWrite(t, g)
	g.Launch()
	file := csvWrite(t, g, "yan harbour", "xia harbour")
	g.Reload()
	g.AwaitLog("reloaded the configuration")
	require.NoError(t, os.Remove(file))
	for _, plugin := range []string{"controlling", "participating"} {
		old := g.PluginPID(plugin)
		g.SignalPlugin(plugin, syscall.SIGKILL)
		rig.Until(t, "the plugin is started again", func() bool {
			pid := g.PluginPID(plugin)
			return pid != old && pid != 0
		})
		g.AwaitReady()
	}
	require.NotContains(t, g.Log(), "starting without", "the host has given them the file")
	csvCall(t, g, "yan", "xia", "sip:harbour@example.org")
}

func TestAStartAndAReloadLogTheNotesOfCheck(t *testing.T) {
	g := csvPrepare(t, rig.Set("participating.upstream.uri", "sip:typo@cf.example.org"), rig.Set("participating.console.public_url", "https://console.example.org"))
	csvWrite(t, g, "zoe harbour", "yan harbour", "xia harbor")
	text, err := os.ReadFile(g.File)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(g.File, []byte(strings.Replace(string(text), "name: Fire", "name: Engine #2", 1)), 0o600))
	printed := csvCheck(t, g, 0)
	g.Launch()
	g.Signal(syscall.SIGHUP)
	g.AwaitLog("reloaded the configuration")
	for _, note := range []string{"# after a space begins a comment", "looks like sip:harbour@example.org", "write " + rig.ControllingURI, "set console.webrtc to 0.0.0.0:"} {
		require.Contains(t, printed, note)
		require.Equal(t, 2, strings.Count(g.Log(), note), note)
	}
}
