package host_test

import (
	"log/slog"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

const (
	service               = "sip:service@example.org"
	trustedIP, strangerIP = "127.0.0.1", "127.0.0.2"
	udp, tcp              = 0, 1
)

func TestMain(m *testing.M) {
	Main()
	if len(os.Args) == 2 && os.Args[1] == "future" {
		serveFutureVersion()
	}
	// Transactions time out after 6.4 s.
	sip.SetTimers(100*time.Millisecond, 800*time.Millisecond, time.Second)
	goleak.VerifyTestMain(m)
}

// rig is a host with one puppet that claims service, and a trusted UDP peer.
type rig struct {
	*host.Host
	t          *testing.T
	options    host.Options
	stage      *Stage
	puppet     *Puppet
	peer       *Peer
	log, drops Output
}

func prepare(t *testing.T) *rig {
	t.Parallel()
	r := &rig{t: t, stage: NewStage(t)}
	r.options = host.Options{
		Listen:      []host.Listen{{Address: "udp://127.0.0.1:0"}, {Address: "tcp://127.0.0.1:0"}},
		Plugins:     []host.Plugin{{Name: "first", Command: Command(), Config: r.stage.Config(Script{Claims: []string{service}})}},
		Policy:      host.Policy{Trusted: []netip.Prefix{netip.MustParsePrefix(trustedIP + "/32")}},
		HangTimeout: Wait,
		Log:         slog.New(slog.NewTextHandler(&r.log, &slog.HandlerOptions{Level: slog.LevelDebug})),
		Drop:        func(reason string) { _, _ = r.drops.Write([]byte(reason + "\n")) },
	}
	return r
}

func (r *rig) start() *rig {
	var err error
	r.Host, err = host.Start(r.t.Context(), r.options)
	require.NoError(r.t, err)
	r.t.Cleanup(r.Close)
	r.puppet = r.stage.Accept()
	r.peer = r.newPeer(trustedIP)
	return r
}

func newRig(t *testing.T) *rig { return prepare(t).start() }

func (r *rig) addPlugin(name string, script Script) *Stage {
	stage := NewStage(r.t)
	r.options.Plugins = append(r.options.Plugins, host.Plugin{Name: name, Command: Command(), Config: stage.Config(script)})
	return stage
}

func (r *rig) startError() error {
	_, err := host.Start(r.t.Context(), r.options)
	return err
}

func (r *rig) newPeer(ip string) *Peer { return NewPeer(r.t, ip, r.Listeners()[udp].Address) }

func (r *rig) dial(ip string) *Peer {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(ip)}}
	conn, err := dialer.Dial("tcp", r.Listeners()[tcp].Address.String())
	require.NoError(r.t, err)
	return NewStreamPeer(r.t, conn)
}

// request returns the next event, which must be the request that was sent.
func request(t *testing.T, p *Puppet, sent Text) plugin.Request {
	t.Helper()
	event := Expect[plugin.Request](p)
	require.Equal(t, sent.First(), Text(event.Message).First())
	require.Equal(t, sent.Header("Call-ID"), Text(event.Message).Header("Call-ID"))
	return event
}

// deliver sends a request from a peer, and returns it as the puppet got it.
func (r *rig) deliver(from *Peer, m Text) plugin.Request {
	r.t.Helper()
	return request(r.t, r.puppet, from.Send(m))
}

func (r *rig) response(tx plugin.ClientTx, status string) plugin.Response {
	r.t.Helper()
	event := Expect[plugin.Response](r.puppet)
	require.Equal(r.t, "SIP/2.0 "+status, Text(event.Message).First())
	require.Equal(r.t, tx, event.Tx)
	return event
}

// settle makes a round trip through the puppet. It shows that neither side had
// anything else on its way, and that the puppet's earlier commands have run.
func (r *rig) settle() {
	r.t.Helper()
	r.puppet.Respond(r.deliver(r.peer, NewRequest("INFO", service)), "200 Settled")
	r.peer.Expect("200 Settled")
}

func (r *rig) await(what string, condition func() bool) {
	r.t.Helper()
	require.Eventually(r.t, condition, Wait, 5*time.Millisecond, what)
}

// server is a listener that stands for a next hop.
type server struct {
	net.Listener
	t *testing.T
}

func listen(t *testing.T, address string) *server {
	listener, err := net.Listen("tcp", address)
	require.NoError(t, err)
	watchdog := time.AfterFunc(Wait, func() { listener.Close() })
	t.Cleanup(func() { watchdog.Stop(); listener.Close() })
	return &server{listener, t}
}

func (s *server) port() uint16 { return netip.MustParseAddrPort(s.Addr().String()).Port() }

func (s *server) destination(transport plugin.Transport) plugin.Destination {
	return plugin.Destination{Transport: transport, Host: "127.0.0.1", Port: s.port()}
}

func (s *server) accept() *Peer {
	conn, err := s.Accept()
	require.NoError(s.t, err)
	return NewStreamPeer(s.t, conn)
}
