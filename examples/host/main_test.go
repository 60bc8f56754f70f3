package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestHostLoadsThePluginAndConnectsACall(t *testing.T) {
	if testing.Short() {
		t.Skip("builds and runs two programs")
	}
	dir := t.TempDir()
	output, err := exec.Command("go", "build", "-buildvcs=false", "-ldflags=-w", "-o", dir, ".", "../../cmd/mcptt-plugin").CombinedOutput()
	require.NoError(t, err, "%s", output)

	check := func(name string) error {
		return exec.Command(filepath.Join(dir, "mcptt-plugin"), name, "--check", "participating.yaml").Run()
	}
	require.NoError(t, check("participating"))
	require.Error(t, check("controlling"))

	address := rig.FreeAddress(t)
	var log plugintest.Output
	host := exec.CommandContext(t.Context(), filepath.Join(dir, "host"), "udp://"+address, "participating.yaml", filepath.Join(dir, "mcptt-plugin"))
	host.Env, host.Stderr = append(os.Environ(), "STATE_DIRECTORY="+dir), &log
	require.NoError(t, host.Start())
	log.Await(t, "listening on "+address)

	peer := rig.NewPeer(t, address, rig.PublicID("bob"))
	radio := &rig.Radio{Peer: peer, Media: rig.NewMedia(t, peer.Host), Session: peer.To(rig.PreEstablishedURI)}
	radio.Establish()
	call := rig.NewController(t, address).Call(rig.GroupCall("bob"))
	call.Invite.Expect(200)
	require.Equal(t, rig.Fire, radio.ExpectConnect().Group)
	radio.Acknowledge()
	call.Bye()
	radio.ExpectDisconnect()
	radio.Acknowledge()

	require.NoError(t, host.Process.Signal(os.Interrupt))
	require.NoError(t, host.Wait(), &log)
}
