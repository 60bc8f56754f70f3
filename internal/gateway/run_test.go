package gateway_test

import (
	"context"
	"crypto/tls"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func (r *rig) expectCalls(calls ...Lifecycle) {
	r.t.Helper()
	for _, call := range calls {
		require.Equal(r.t, call, Expect[Lifecycle](r.puppet))
	}
}

func (r *rig) call() plugin.Request {
	r.peer.Send(NewRequest("INVITE", "sip:bob@example.org", "Authorization: Bearer hunter2"))
	return Expect[plugin.Request](r.puppet)
}

func TestSIGTERMDrainsUntilTheDeadline(t *testing.T) {
	r := prepare(t)
	r.script.Busy = true
	r.start("drain_timeout: 500ms\n")
	begun := time.Now()
	r.signal(syscall.SIGTERM)
	r.expectCalls("drain", "deadline", "close")
	require.Greater(t, time.Since(begun), 450*time.Millisecond)
	require.NoError(t, r.cmd.Wait())
}

func TestDrainServesRunningCallsUntilASecondSignal(t *testing.T) {
	r := prepare(t)
	r.script.Busy = true
	call := r.start("drain_timeout: 1h\n").call()
	r.signal(syscall.SIGTERM)
	r.expectCalls("drain")
	require.Equal(t, "draining\n", r.expect(503, "/readyz"))
	r.expect(200, "/healthz")
	r.peer.Probe("503")
	r.puppet.Respond(call, "200 OK")
	r.peer.Expect("200")

	r.signal(syscall.SIGTERM)
	r.expectCalls("deadline", "close")
	require.NoError(t, r.cmd.Wait())
}

func TestSIGINTEndsCallsAtOnce(t *testing.T) {
	r := prepare(t)
	r.script.Busy = true
	r.start("drain_timeout: 1h\n").signal(syscall.SIGINT)
	r.expectCalls("drain", "deadline", "close")
	require.NoError(t, r.cmd.Wait())
}

// The puppet logs as it closes, to a pipe that nobody reads any more.
func TestPluginClosesAndExitsWhenTheHostIsKilled(t *testing.T) {
	r := prepare(t)
	sockets := t.TempDir()
	r.cmd.Env = append(os.Environ(), "TMPDIR="+sockets)
	r.start("").signal(syscall.SIGKILL)
	r.expectCalls("close")
	r.puppet.ExpectExit()
	left, err := os.ReadDir(sockets)
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestPluginThatIsStuckExitsWhenTheHostIsKilled(t *testing.T) {
	for method, reach := range map[string]func(*rig){
		"Receive": func(r *rig) { r.call() },
		"Close": func(r *rig) {
			r.signal(syscall.SIGTERM)
			r.expectCalls("drain", "close")
		},
	} {
		t.Run(method, func(t *testing.T) {
			r := prepare(t)
			r.script.StuckIn = method
			r.cmd.Env = append(os.Environ(), "TMPDIR="+t.TempDir())
			reach(r.start(""))
			r.signal(syscall.SIGKILL)
			r.puppet.ExpectExit()
		})
	}
}

// Its parent stays the same, as it does for a plugin that was adopted while it started.
func TestPluginExitsIfTheHostDiedBeforeTheHandshake(t *testing.T) {
	t.Parallel()
	hostsEnd, output, err := os.Pipe()
	require.NoError(t, err)
	defer output.Close()
	require.NoError(t, hostsEnd.Close())
	ctx, cancel := context.WithTimeout(t.Context(), Wait)
	defer cancel()
	orphan := exec.CommandContext(ctx, Command()[0], Command()[1:]...)
	orphan.Env, orphan.Stdout = append(os.Environ(), "MCPTT_PLUGIN=sip", "TMPDIR="+t.TempDir()), output
	require.EqualError(t, orphan.Run(), "exit status 1")
}

func TestSystemdIsNotified(t *testing.T) {
	r := prepare(t)
	systemd, err := net.ListenPacket("unixgram", r.path("s"))
	require.NoError(t, err)
	defer systemd.Close()
	require.NoError(t, systemd.SetDeadline(time.Now().Add(Wait)))
	r.cmd.Env = append(os.Environ(), "NOTIFY_SOCKET="+r.path("s"))
	r.start("").signal(syscall.SIGTERM)
	for _, want := range []string{"READY=1", "STOPPING=1"} {
		buffer := make([]byte, 100)
		n, _, err := systemd.ReadFrom(buffer)
		require.NoError(t, err)
		require.Equal(t, want, string(buffer[:n]))
	}
}

func TestBusyPortIsNamed(t *testing.T) {
	for name, occupy := range map[string]func(*rig) (io.Closer, string, error){
		"sip": func(r *rig) (io.Closer, string, error) {
			socket, err := net.ListenPacket("udp", r.sip)
			return socket, "cannot listen for SIP on udp://" + r.sip, err
		},
		"admin": func(r *rig) (io.Closer, string, error) {
			socket, err := net.Listen("tcp", r.admin)
			return socket, "cannot listen on " + r.admin + " (admin.listen)", err
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := prepare(t)
			socket, want, err := occupy(r)
			require.NoError(t, err)
			defer socket.Close()
			r.write("")
			require.EqualError(t, r.cmd.Run(), "exit status 1")
			require.Equal(t, want+": address already in use; stop the program that holds the port, or choose another\n", r.log.String())
		})
	}
}

func TestPluginLinesJoinTheLog(t *testing.T) {
	r := prepare(t).start("log: {format: json}\n")
	r.puppet.Log("first\nline")
	r.log.Await(t, `"level":"WARN","msg":"first\nline","plugin":"first","call":"c1","lines":3}`)
	require.NotContains(t, r.log.String(), "quiet")

	r.write("log: {format: json, level: debug}\n")
	r.signal(syscall.SIGHUP)
	r.log.Await(t, "reloaded the configuration")
	r.puppet.Log("second")
	r.log.Await(t, `"level":"DEBUG","msg":"quiet second","plugin":"first"}`)
}

func TestReload(t *testing.T) {
	r := prepare(t).start("")
	running := r.call()
	trust := []string{"sip:\n", "sip:\n  trusted: [127.0.0.1]\n  advertise: gw.example.org\n"}

	r.write("colour: red\n", trust...)
	r.signal(syscall.SIGHUP)
	r.log.Await(t, `msg="the reload was refused and nothing has changed" error="`+r.path("gateway.yaml")+":9: ")

	r.script.Refuse = "no such group"
	r.write("", trust...)
	r.signal(syscall.SIGHUP)
	r.log.Await(t, `nothing has changed" error="plugin first: no such group"`)
	require.False(t, r.call().Trusted)

	r.script.Refuse, r.script.NeedRestart = "", []string{"media.ports"}
	r.write("", trust...)
	r.signal(syscall.SIGHUP)
	r.log.Await(t, `only after a restart" keys="plugins[first].config.media.ports, sip.advertise"`)
	Expect[Script](r.puppet)
	require.True(t, r.call().Trusted)
	r.puppet.Respond(running, "200 OK")
	r.peer.Expect("200")

	metrics := r.expect(200, "/metrics")
	requireLine(t, metrics, `mcptt_config_reloads_total{outcome="refused"} 2`)
	requireLine(t, metrics, `mcptt_config_reloads_total{outcome="applied"} 1`)
}

func TestATraceThatCannotBeWrittenStopsNoStart(t *testing.T) {
	r := prepare(t)
	require.NoError(t, os.WriteFile(r.path("disk"), nil, 0o600))
	r.start("trace: {file: disk/trace.pcap}\n")
	r.log.Await(t, "runs without its trace")

	require.NoError(t, os.Remove(r.path("disk")))
	require.NoError(t, os.Mkdir(r.path("disk"), 0o700))
	r.signal(syscall.SIGHUP)
	r.log.Await(t, "reloaded the configuration")
	require.FileExists(t, r.path("disk/trace.pcap"))
}

func TestTraceStartsOnReload(t *testing.T) {
	r := prepare(t).start("")
	r.write("trace: {file: trace.pcap}\n")
	r.signal(syscall.SIGHUP)
	r.log.Await(t, "reloaded the configuration")
	Expect[Script](r.puppet)

	call := r.call()
	r.puppet.Trace(netip.MustParseAddrPort("192.0.2.1:1"), netip.AddrPort{}, []byte("a floor packet"))
	r.puppet.Respond(call, "486 Busy Here")
	r.peer.Expect("486")
	r.signal(syscall.SIGTERM)
	require.NoError(t, r.cmd.Wait())
	trace, err := os.ReadFile(r.path("trace.pcap"))
	require.NoError(t, err)
	for _, want := range []string{"INVITE sip:bob", "Authorization: Bearer *******\r\n", "a floor packet", "SIP/2.0 486"} {
		require.Contains(t, string(trace), want)
	}
}

func TestCertificateIsRenewedWithoutASignal(t *testing.T) {
	r := prepare(t)
	cert, _ := tlstest.SelfSigned(t, r.dir, "sip")
	r.start("", "  listen: [udp:", "  tls: {cert: sip.crt, key: sip.key}\n  listen: [tls:")
	dial := func() (*tls.Conn, error) {
		config, err := tlsconfig.Client(cert, nil)
		if err != nil {
			return nil, err
		}
		return tls.Dial("tcp", r.sip, config)
	}
	conn, err := dial()
	require.NoError(t, err)
	early := NewStreamPeer(t, conn)

	tlstest.SelfSigned(t, r.dir, "sip")
	require.Eventually(t, func() bool {
		conn, err = dial()
		return err == nil
	}, Wait, 100*time.Millisecond)
	NewStreamPeer(t, conn).Probe("200")
	early.Probe("200")
}
