package host_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	goplugin "github.com/hashicorp/go-plugin"
	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/link"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

func serveFutureVersion() {
	handshake := link.Handshake()
	handshake.ProtocolVersion = 99
	goplugin.Serve(&goplugin.ServeConfig{HandshakeConfig: handshake, Plugins: link.Plugins(pb.UnimplementedPluginServer{}), GRPCServer: goplugin.DefaultGRPCServer})
	os.Exit(0)
}

// successor waits for the next process to be in service.
func (r *rig) successor() {
	r.t.Helper()
	r.puppet.ExpectExit()
	r.puppet = r.stage.Accept()
	r.await("the successor is up", func() bool { return r.Stats().Plugins[0].PID == r.puppet.PID })
}

func TestKilledPluginIsReplacedAndInheritsTheRecords(t *testing.T) {
	r := newRig(t)
	token := r.puppet.Token
	r.puppet.Save("kept\xff", "old")
	r.puppet.Save("kept\xff", "new")
	r.puppet.Save("ended", "x")
	r.puppet.Forget("ended")
	r.deliver(r.peer, NewRequest("INVITE", service))
	callee := r.newPeer(trustedIP)
	tx := r.puppet.Send(NewRequest("INVITE", far), callee.Destination())
	callee.Send(callee.Expect("INVITE").Reply("180 Ringing", "t"))
	r.response(tx, "180 Ringing")

	require.NoError(t, syscall.Kill(r.puppet.PID, syscall.SIGKILL))
	require.NotEmpty(t, r.peer.Expect("503").Header("Retry-After"))
	callee.Expect("CANCEL")
	r.successor()
	require.Equal(t, token, r.puppet.Token)
	require.Equal(t, map[string][]byte{"kept\xff": []byte("new")}, r.puppet.Records)
	require.Equal(t, 1, r.Stats().Plugins[0].Restarts)
	r.log.Await(t, `msg="the plugin died" plugin=first cause="signal: killed"`)
	r.peer.Probe("200")
	r.settle()
}

func TestPanicReachesTheLog(t *testing.T) {
	r := newRig(t)
	r.puppet.Panic("out of cheese")
	r.successor()
	r.log.Await(t, `level=WARN msg="panic: out of cheese" plugin=first`)
}

func TestHungPluginIsReplaced(t *testing.T) {
	for name, hang := range map[string]func(*Puppet) error{
		"deadlocked": func(p *Puppet) error { p.Hang(); return nil },
		"stopped":    func(p *Puppet) error { return syscall.Kill(p.PID, syscall.SIGSTOP) },
	} {
		t.Run(name, func(t *testing.T) {
			r := prepare(t)
			r.options.HangTimeout = 1500 * time.Millisecond
			require.NoError(t, hang(r.start().puppet))
			r.successor()
			r.log.Await(t, "the plugin hung and was killed")
			r.settle()
		})
	}
}

// wrap runs the puppet through a script, and returns its path and text.
func (r *rig) wrap() (path, text string) {
	path, text = filepath.Join(r.t.TempDir(), "plugin.sh"), "#!/bin/sh\nexec '"+strings.Join(Command(), "' '")+"'\n"
	r.options.Plugins[0].Command = []string{path}
	r.install(path, text)
	return path, text
}

func (r *rig) install(path, text string) {
	// A fork by another test while the file is open would make it "busy" to run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	require.NoError(r.t, os.WriteFile(path, []byte(text), 0o700))
}

func TestChangedProgramIsRefusedWithBackoffAnd503(t *testing.T) {
	r := prepare(t)
	path, text := r.wrap()
	r.options.Plugins[0].SHA256 = fmt.Sprintf("%x", sha256.Sum256([]byte(text)))
	other := r.addPlugin("second", Script{Rest: true})
	r.start()

	r.install(path, text+"# tampered\n")
	require.NoError(t, syscall.Kill(r.puppet.PID, syscall.SIGKILL))
	for _, delay := range []string{"100ms", "200ms", "400ms"} {
		r.log.Await(t, `does not have the pinned SHA-256 checksum; if you changed it, pin what sha256sum prints" retry_in=`+delay)
	}
	require.EqualError(t, r.Ready(), "plugin first: it is not running")
	r.peer.Probe("503")
	r.peer.Send(NewRequest("INVITE", service))
	r.peer.Expect("503")
	request(t, other.Accept(), r.peer.Send(NewRequest("INVITE", "sip:other@example.org")))

	r.install(path, text)
	r.successor()
	r.peer.Probe("200")
}

func TestStartErrorsSayWhatIsWrong(t *testing.T) {
	r := prepare(t)
	for want, p := range map[string]host.Plugin{
		"speaks version 99 of the plugin contract and this host speaks version 1": {Command: []string{os.Args[0], "future"}},
		"does not have the pinned SHA-256":                                        {Command: []string{"true"}, SHA256: strings.Repeat("0", 64)},
		"64 hexadecimal digits":                                                   {Command: Command(), SHA256: "abc"},
		"did not answer as a plugin (exit status 1)":                              {Command: []string{"false"}},
		"executable file not found":                                               {Command: []string{"no-such-plugin"}},
		"no such file":                                                            {Command: []string{filepath.Join(t.TempDir(), "gone")}},
		"plugin second: port 8080 is busy":                                        {Command: Command(), Config: r.stage.Config(Script{Refuse: "port 8080 is busy"})},
	} {
		p.Name = "second"
		r.options.Plugins = append(r.options.Plugins[:1], p)
		require.ErrorContains(t, r.startError(), want)
		sound := r.stage.Accept()
		require.EqualValues(t, "close", Expect[Lifecycle](sound), "the other plugin is not left running")
		sound.ExpectExit()
	}
}

func TestReloadIsAllOrNothing(t *testing.T) {
	r := prepare(t)
	second := r.addPlugin("second", Script{})
	r.start()
	const moved = "sip:moved@example.org"
	configs := map[string]plugin.Config{
		"first":  r.stage.Config(Script{Claims: []string{moved}, NeedRestart: []string{"media.ports"}}),
		"second": second.Config(Script{Refuse: "no such group"}),
	}
	_, err := r.Reload(t.Context(), host.Policy{}, configs)
	require.EqualError(t, err, "plugin second: no such group")
	require.Equal(t, []string{moved}, Expect[Script](r.puppet).Claims)
	require.Equal(t, []string{service}, Expect[Script](r.puppet).Claims)
	running := r.deliver(r.peer, NewRequest("INVITE", service))
	require.True(t, running.Trusted)

	delete(configs, "second")
	needRestart, err := r.Reload(t.Context(), host.Policy{}, configs)
	require.NoError(t, err)
	require.Equal(t, map[string][]string{"first": {"media.ports"}}, needRestart)
	Expect[Script](r.puppet)
	require.False(t, r.deliver(r.peer, NewRequest("INVITE", moved)).Trusted)
	r.puppet.Respond(running, "200 OK")
	r.peer.Expect("200")

	r.puppet.Panic("to see what its successor is given")
	r.peer.Expect("503")
	r.successor()
	r.deliver(r.peer, NewRequest("INVITE", moved))
}

func TestDrainKeepsSIPFlowingUntilItsDeadline(t *testing.T) {
	r := prepare(t)
	r.options.Plugins[0].Config = r.stage.Config(Script{Rest: true, Busy: true})
	r.start()
	ctx, cancel := context.WithTimeout(t.Context(), 300*time.Millisecond)
	defer cancel()
	require.NoError(t, r.Drain(ctx))
	require.EqualValues(t, "drain", Expect[Lifecycle](r.puppet))
	require.EqualValues(t, "deadline", Expect[Lifecycle](r.puppet))
	r.peer.Probe("503")
	r.settle()

	r.Close()
	require.EqualValues(t, "close", Expect[Lifecycle](r.puppet))
	require.ErrorIs(t, syscall.Kill(r.puppet.PID, 0), syscall.ESRCH)
}

func TestAPluginThatIsGoneInADrainIsNotSaidToBeStarting(t *testing.T) {
	r := newRig(t)
	require.NoError(t, r.Drain(t.Context()))
	r.stage.Close() // So that it cannot restart.
	require.NoError(t, syscall.Kill(r.puppet.PID, syscall.SIGKILL))
	r.peer.Send(NewRequest("MESSAGE", service))
	require.Contains(t, r.peer.Expect("503").Header("Warning"), "the gateway is shutting down")
}

func TestCloseKillsAPluginThatDoesNotExit(t *testing.T) {
	r := newRig(t)
	require.NoError(t, syscall.Kill(r.puppet.PID, syscall.SIGSTOP))
	r.Close()
	require.ErrorIs(t, syscall.Kill(r.puppet.PID, 0), syscall.ESRCH)
}

func TestStartGivesUpWithItsContext(t *testing.T) {
	r := prepare(t)
	r.options.Plugins[0].Command = []string{"sh", "-c", "sleep 60; true"}
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	begun := time.Now()
	_, err := host.Start(ctx, r.options)
	require.ErrorIs(t, err, context.DeadlineExceeded)
	require.Less(t, time.Since(begun), Wait)
}
