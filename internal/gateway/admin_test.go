package gateway_test

import (
	"fmt"
	"net/http"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	ports "github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestMetricsAreMerged(t *testing.T) {
	r := prepare(t)
	r.start(pluginEntry("second", NewStage(t), Script{}))
	r.peer.Send("<html>")
	r.peer.Probe("200")
	metrics := r.expect(200, "/metrics")
	for _, line := range []string{
		`mcptt_ready 1`,
		`mcptt_plugin_up{plugin="second"} 1`,
		`mcptt_sip_messages_total{direction="in"} 2`,
		`mcptt_sip_messages_total{direction="out"} 1`,
		`mcptt_drops_total{reason="sip_not_sip"} 1`,
		`mcptt_drops_total{reason="by_first",plugin="first"} 1`,
		`mcptt_drops_total{reason="by_second",plugin="second"} 1`,
	} {
		requireLine(t, metrics, line)
	}
}

func TestAdminAnswersWhileAPluginIsDown(t *testing.T) {
	r := prepare(t).start("")
	r.expect(200, "/readyz")
	r.stage.Close() // No successor can start.
	require.NoError(t, syscall.Kill(r.puppet.PID, syscall.SIGKILL))
	r.log.Await(t, "the plugin did not restart")

	r.expect(200, "/healthz")
	require.Equal(t, "plugin first: it is not running\n", r.expect(503, "/readyz"))
	requireLine(t, r.expect(200, "/metrics"), `mcptt_plugin_up{plugin="first"} 0`)
	status, err := gateway.FetchStatus(t.Context(), r.admin, "")
	require.NoError(t, err)
	require.False(t, status.Ready)
	require.Equal(t, []string{"first: the plugin is down"}, status.Problems)
	require.Contains(t, status.Text(), "  plugin first: it is not running\n")
}

func TestTokenGuardsAllButHealth(t *testing.T) {
	const token = "a-token-of-a-very-respectable-length"
	r := prepare(t).start("", "admin:\n", "admin:\n  token: "+token+"\n")
	bearer := func(token string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+token) }
	}
	r.expect(200, "/healthz")
	r.expect(200, "/readyz")
	for _, path := range []string{"/metrics", "/status"} {
		r.expect(401, path)
		r.expect(401, path, bearer(token+"x"))
		r.expect(200, path, bearer(token))
	}
	_, err := gateway.FetchStatus(t.Context(), r.admin, "")
	require.ErrorContains(t, err, "needs admin.token")

	// The listener cannot move before a restart, so neither may its token go.
	r.write("", r.admin, ports.FreeAddress(t))
	r.signal(syscall.SIGHUP)
	r.log.Await(t, "keys=admin.listen")
	r.expect(401, "/status")
	require.NotContains(t, r.log.String(), token)
}

func TestWithoutATokenOnlyLocalNamesAreServed(t *testing.T) {
	r := prepare(t).start("")
	r.expect(403, "/status", func(r *http.Request) { r.Host = "rebound.example.org" })
	r.expect(200, "/status", func(r *http.Request) { r.Host = "localhost:9090" })
}

func TestStatus(t *testing.T) {
	r := prepare(t)
	r.script.Status = `{"mode":"server","users":[{"user":"bob","groups":["fire","ops"]},{"user":"\u001b[2J","lines":2}],"calls":[]}`
	status, err := gateway.FetchStatus(t.Context(), r.start("").admin, "")
	require.NoError(t, err)
	require.JSONEq(t, r.script.Status, string(status.Plugins[0].Status))
	require.Equal(t, fmt.Sprintf(`mcptt-gateway v1.2.3, pid %d, started %s: ready
SIP: udp://%s

Plugin first, pid %d, restarts 0
  mode: server
  users: 2
    USER  GROUPS     LINES
    bob   fire, ops  -
    ?[2J  -          2
  calls: none
`, r.cmd.Process.Pid, status.Started.Format(time.DateTime), r.sip, r.puppet.PID), status.Text())
}
