package embedded_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/embedded"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestMain(m *testing.M) {
	Main()
	goleak.VerifyTestMain(m)
}

func TestDocumentsShowTheCodeOfTheExamples(t *testing.T) {
	read := func(file string) string {
		text, err := os.ReadFile(file)
		require.NoError(t, err)
		return strings.ReplaceAll(string(text), "\t", "")
	}
	for _, document := range []string{"../../../README.md", "../../../docs/plugin.md"} {
		blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(read(document), -1)
		require.NotEmpty(t, blocks, document)
		require.Equal(t, 11, strings.Count(blocks[0][1], "\n"), document)
		for _, block := range blocks {
			require.Contains(t, read("example_test.go"), block[1], document)
		}
	}
}

func TestReloadRunsThePluginsOfTheConfiguration(t *testing.T) {
	stage, address, dir := NewStage(t), rig.FreeAddress(t), t.TempDir()
	entry := func(name string, script Script) string {
		return fmt.Sprintf("{name: %s, command: %q, args: [%s], config: %s}", name, Command()[0], Command()[1], stage.Config(script).YAML)
	}
	configure := func(plugins ...string) *gatewayconfig.Config {
		text := fmt.Sprintf("state_dir: state\nsip: {listen: [udp://%s]}\nplugins: [%s]", address, strings.Join(plugins, ","))
		config, err := gatewayconfig.Parse([]byte(text), dir+"/gateway.yaml")
		require.NoError(t, err)
		return config
	}
	var log Output
	first, second := entry("first", Script{Status: `{"mood":"fine"}`}), entry("second", Script{})
	g, err := embedded.Start(t.Context(), configure(first), embedded.Options{Log: slog.New(slog.NewTextHandler(&log, nil))})
	require.NoError(t, err)
	defer g.Close()
	pids := func() map[string]int {
		found := map[string]int{}
		for _, p := range g.Host().Stats().Plugins {
			found[p.Name] = p.PID
		}
		return found
	}
	status, request := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "http://localhost/status", nil)
	request.RemoteAddr = "127.0.0.1:1"
	g.Handler().ServeHTTP(status, request)
	require.Contains(t, status.Body.String(), `"mood":"fine"`)
	before := pids()

	require.ErrorContains(t, g.Reload(t.Context(), configure(entry("first", Script{Refuse: "not so"}), second)), "not so")
	require.Equal(t, before, pids(), "a refused reload loads nothing")
	require.ErrorContains(t, g.Reload(t.Context(), configure(first, entry("second", Script{Refuse: "not yet"}))), "not yet")
	require.Equal(t, before, pids())
	log.Await(t, "a plugin is missing")
	require.NoError(t, g.Reload(t.Context(), configure(first, second)))
	both := pids()
	require.Equal(t, before["first"], both["first"])
	require.NotZero(t, both["second"])

	require.NoError(t, g.Reload(t.Context(), configure(second)))
	require.Equal(t, map[string]int{"second": both["second"]}, pids())
	require.Error(t, g.Reload(t.Context(), configure(`{name: second, command: "false"}`)))
	require.Empty(t, pids(), "a plugin with another program is unloaded first")

	g.Close()
	require.ErrorContains(t, g.Reload(t.Context(), configure(first)), "closed")
}
