package embedded_test

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/embedded"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// site is a gateway that starts with the puppets "first" and "second".
type site struct {
	*embedded.Gateway
	t            *testing.T
	stage        *Stage
	address, dir string
	log          Output
}

func startSite(t *testing.T) *site {
	t.Parallel()
	s := &site{t: t, stage: NewStage(t), address: rig.FreeAddress(t), dir: t.TempDir()}
	var err error
	s.Gateway, err = embedded.Start(t.Context(), s.with(s.first(Script{}, "")), embedded.Options{Log: slog.New(slog.NewTextHandler(&s.log, nil))})
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

func (s *site) first(script Script, more string) string { return s.entry("first", script, more) }

func (s *site) entry(name string, script Script, more string) string {
	return fmt.Sprintf("{name: %s, command: %q, args: [%s], config: %s, %s}", name, Command()[0], Command()[1], s.stage.Config(script).YAML, more)
}

// with returns a configuration that has these plugins, and "second".
func (s *site) with(plugins ...string) *gatewayconfig.Config {
	plugins = append(plugins, s.entry("second", Script{}, ""))
	text := fmt.Sprintf("state_dir: state\ndrain_timeout: 1ms\nsip: {listen: [udp://%s]}\nplugins: [%s]", s.address, strings.Join(plugins, ","))
	config, err := gatewayconfig.Parse([]byte(text), s.dir+"/gateway.yaml")
	require.NoError(s.t, err)
	return config
}

func (s *site) get(path string) string {
	response, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "http://localhost"+path, nil)
	request.RemoteAddr = "127.0.0.1:1"
	s.Handler().ServeHTTP(response, request)
	return fmt.Sprint(response.Code, " ", response.Body)
}

func TestWrongPathOrHashKeepsTheWorkingPlugin(t *testing.T) {
	s := startSite(t)
	before := s.Host().Stats().Plugins
	require.ErrorContains(t, s.Reload(t.Context(), s.with(s.first(Script{}, "sha256: "+strings.Repeat("ab", 32)))), "pinned SHA-256")
	require.ErrorContains(t, s.Reload(t.Context(), s.with("{name: first, command: no-such-plugin}")), "not found")
	require.Equal(t, before, s.Host().Stats().Plugins)
	require.Equal(t, "200 ready\n", s.get("/readyz"))
}

func TestPluginThatFailedToLoadIsDown(t *testing.T) {
	s := startSite(t)
	for _, repaired := range []*gatewayconfig.Config{s.with(s.first(Script{}, "")), s.with()} {
		require.Error(t, s.Reload(t.Context(), s.with(`{name: first, command: "false"}`)))
		require.Contains(t, s.get("/readyz"), "503 plugin first: it could not be loaded")
		require.Contains(t, s.get("/status"), `"ready":false`)
		require.Contains(t, s.get("/status"), `{"name":"first","pid":0,"restarts":0,"problem":"it could not be loaded`)
		require.Contains(t, s.get("/metrics"), `mcptt_plugin_up{plugin="first"} 0`)
		require.Contains(t, s.get("/metrics"), "mcptt_ready 0")

		require.NoError(t, s.Reload(t.Context(), repaired))
		require.Equal(t, "200 ready\n", s.get("/readyz"))
		require.NotContains(t, s.get("/metrics"), `mcptt_plugin_up{plugin="first"} 0`)
	}
}

func TestFailingPluginIsUnloadedByOneReload(t *testing.T) {
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP} {
		t.Run(signal.String(), func(t *testing.T) {
			s := startSite(t)
			pid := s.Host().Stats().Plugins[0].PID
			require.NoError(t, syscall.Kill(pid, signal))
			require.NoError(t, s.Reload(t.Context(), s.with()))
			require.Len(t, s.Host().Stats().Plugins, 1)
			require.ErrorIs(t, syscall.Kill(pid, 0), syscall.ESRCH)
		})
	}
}

func TestCancelledReloadIsNotTakenForAStop(t *testing.T) {
	s := startSite(t)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	require.ErrorIs(t, s.Reload(ctx, s.with(s.first(Script{Held: true}, ""))), context.Canceled)
	s.log.Await(t, `msg="the reload was given up before it had finished" error="context canceled"`)
}
