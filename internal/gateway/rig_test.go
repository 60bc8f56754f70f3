package gateway_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	ports "github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// TestMain lets the test binary be a gateway too, so that signals are real.
func TestMain(m *testing.M) {
	Main()
	if len(os.Args) != 3 || os.Args[1] != "run" {
		os.Exit(m.Run())
	}
	config, err := gatewayconfig.Load(os.Args[2])
	if err == nil {
		err = gateway.Run(context.Background(), config, gateway.Options{File: os.Args[2], Version: "v1.2.3"})
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// rig is a gateway process with one puppet.
type rig struct {
	t      *testing.T
	dir    string
	stage  *Stage
	script Script
	// sip and admin are the listeners' addresses.
	sip, admin string

	cmd    *exec.Cmd
	log    Output
	puppet *Puppet
	peer   *Peer
}

func prepare(t *testing.T) *rig {
	t.Parallel()
	r := &rig{t: t, dir: t.TempDir(), stage: NewStage(t), script: Script{Rest: true, Status: "{}"}, sip: ports.FreeAddress(t), admin: ports.FreeAddress(t)}
	r.cmd = exec.CommandContext(t.Context(), os.Args[0], "run", r.path("gateway.yaml"))
	r.cmd.Stderr = &r.log
	r.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return r
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, name) }

func pluginEntry(name string, stage *Stage, script Script) string {
	return fmt.Sprintf("  - {name: %s, command: %q, args: [%s], config: %s}\n", name, Command()[0], Command()[1], stage.Config(script).YAML)
}

// write writes the configuration with more text at its end, which follows the
// list of plugins, and with each old text replaced by a new one.
func (r *rig) write(more string, oldNew ...string) {
	text := fmt.Sprintf("sip:\n  listen: [udp://%s]\nadmin:\n  listen: %s\nplugins:\n", r.sip, r.admin) +
		pluginEntry("first", r.stage, r.script) + more
	require.NoError(r.t, os.WriteFile(r.path("gateway.yaml"), []byte(strings.NewReplacer(oldNew...).Replace(text)), 0o600))
}

func (r *rig) start(more string, oldNew ...string) *rig {
	r.write(more, oldNew...)
	require.NoError(r.t, r.cmd.Start())
	r.t.Cleanup(func() {
		_ = r.cmd.Wait() // The end of the test's context has killed it.
		require.NotContains(r.t, r.log.String(), "DATA RACE")
	})
	r.log.Await(r.t, "the gateway is ready")
	r.puppet = r.stage.Accept()
	r.peer = NewPeer(r.t, "127.0.0.1", netip.MustParseAddrPort(r.sip))
	return r
}

// signal goes to the gateway's whole process group, as from a terminal.
func (r *rig) signal(signal syscall.Signal) {
	require.NoError(r.t, syscall.Kill(-r.cmd.Process.Pid, signal))
}

func (r *rig) get(path string, edits ...func(*http.Request)) (status int, body string) {
	request, err := http.NewRequestWithContext(r.t.Context(), http.MethodGet, "http://"+r.admin+path, nil)
	require.NoError(r.t, err)
	for _, edit := range edits {
		edit(request)
	}
	response, err := http.DefaultClient.Do(request)
	require.NoError(r.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	require.NoError(r.t, err)
	return response.StatusCode, string(text)
}

func (r *rig) expect(want int, path string, edits ...func(*http.Request)) string {
	r.t.Helper()
	status, body := r.get(path, edits...)
	require.Equal(r.t, want, status, body)
	return body
}

func requireLine(t *testing.T, text, line string) {
	t.Helper()
	require.Regexp(t, "(?m)^"+regexp.QuoteMeta(line)+"$", text)
}
