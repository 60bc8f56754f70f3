package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestTheGatewayRunsThePlugin(t *testing.T) {
	rig.Binary(t) // Skips the test under -short.
	dir, sip, admin := t.TempDir(), rig.FreeAddress(t), rig.FreeAddress(t)
	output, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", dir).CombinedOutput()
	require.NoError(t, err, "%s", output)
	shipped, err := os.ReadFile("gateway.yaml")
	require.NoError(t, err)
	configure := func(to string) {
		text := strings.NewReplacer("127.0.0.1:5060", sip, "127.0.0.1:9090", admin, rig.ID("dana"), to).Replace(string(shipped))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "gateway.yaml"), []byte(text), 0o600))
	}
	configure(rig.ID("dana"))
	g := rig.Launch(t, dir, "run", "gateway.yaml")
	g.Admin = admin
	g.AwaitReady()
	g.AwaitMetric(1, "mcptt_plugin_up", `plugin="duty"`)

	caller := rig.NewPeer(t, sip, rig.ID("bob"))
	onDuty := func() string { return caller.To(rig.ID("4711")).Send("INVITE", rig.None).Expect(302).Contact() }
	require.Equal(t, rig.ID("dana"), onDuty())
	caller.To(rig.ID("other")).Send("INVITE", rig.None).Expect(404)
	rig.NewPeer(t, sip, rig.ID("bob"), rig.At("127.0.0.2")).To(rig.ID("duty")).Send("INVITE", rig.None).Expect(403)

	configure("morgan")
	g.Signal(syscall.SIGHUP)
	g.AwaitLog("give a list of SIP URIs")
	require.Equal(t, rig.ID("dana"), onDuty())

	configure(rig.ID("morgan"))
	g.Signal(syscall.SIGHUP)
	rig.Until(t, "the status shows Morgan", func() bool {
		_, status := g.Get("/status")
		return strings.Contains(status, rig.ID("morgan"))
	})
	require.Equal(t, rig.ID("morgan"), onDuty())
}
