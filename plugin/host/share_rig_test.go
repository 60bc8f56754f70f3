package host_test

import (
	"crypto/tls"
	"io"
	"log/slog"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

const (
	phone  = "sip:phone@example.org"
	secure = 2 // The index of the TLS listener.
)

// program is a host.Server that hands its sockets to the test.
type program struct {
	sockets chan net.PacketConn
	conns   chan net.Conn
	done    <-chan struct{}
}

func (p *program) ServeUDP(socket net.PacketConn) error {
	_ = socket.SetReadDeadline(time.Unix(1, 0))
	_, _, _ = socket.ReadFrom(nil) // The host waits for a first read.
	p.sockets <- socket
	<-p.done
	return nil
}

func (p *program) ServeTCP(listener net.Listener) error {
	for {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		p.conns <- conn
	}
}

func (p *program) ServeTLS(listener net.Listener) error { return p.ServeTCP(listener) }

// sharedRig is a rig whose listeners are a program's too. Its puppet asks for the rest.
type sharedRig struct {
	*rig
	program *program
	socket  net.PacketConn
}

func prepareShared(t *testing.T) *sharedRig {
	r := &sharedRig{rig: prepare(t), program: &program{make(chan net.PacketConn, 1), make(chan net.Conn, 16), t.Context().Done()}}
	cert, key := tlstest.SelfSigned(t, t.TempDir(), "ours")
	source, err := tlsconfig.New(gatewayconfig.TLS{Cert: cert, Key: key}, slog.Default())
	require.NoError(t, err)
	r.options.ServerTLS = source.Server()
	r.options.ClientTLS, err = tlsconfig.Client(cert, nil)
	require.NoError(t, err)
	r.options.Listen = append(r.options.Listen, host.Listen{Address: "tls://127.0.0.1:0"})
	r.options.Plugins[0].Config = r.stage.Config(Script{Claims: []string{service}, Rest: true})
	r.options.Server = r.program
	return r
}

func (r *sharedRig) start() *sharedRig {
	if r.rig.start(); r.options.Server == r.program {
		r.socket = <-r.program.sockets
	}
	return r
}

func (r *sharedRig) accept() net.Conn {
	r.t.Helper()
	select {
	case conn := <-r.program.conns:
		return conn
	case <-time.After(Wait):
		r.t.Fatal("the program got no connection")
		return nil
	}
}

func (r *sharedRig) connect(listener int, ip string) net.Conn {
	dialer, address := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(ip)}}, r.Listeners()[listener].Address.String()
	dial := dialer.DialContext
	if listener == secure {
		dial = (&tls.Dialer{NetDialer: dialer, Config: r.options.ClientTLS}).DialContext
	}
	conn, err := dial(r.t.Context(), "tcp", address)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	return conn
}

func (r *sharedRig) peerOn(listener int, ip string) *Peer {
	if listener == udp {
		return r.newPeer(ip)
	}
	return NewStreamPeer(r.t, r.connect(listener, ip))
}

// sharedPeer is a peer, with the program's side of its socket.
type sharedPeer struct {
	*Peer
	r    *sharedRig
	conn net.Conn // Nil on UDP.
}

func (r *sharedRig) join(listener int, ip string) *sharedPeer {
	l := &sharedPeer{Peer: r.peerOn(listener, ip), r: r}
	if listener != udp {
		l.conn = r.accept()
		require.Equal(r.t, l.Address().String(), l.conn.RemoteAddr().String())
		require.Equal(r.t, r.Listeners()[listener].Address.String(), l.conn.LocalAddr().String())
	}
	return l
}

// passes sends a text, which must be the next that the program reads.
func (l *sharedPeer) passes(text Text) {
	l.r.t.Helper()
	l.reads(l.Send(text))
}

func (l *sharedPeer) reads(want Text) {
	t := l.r.t
	t.Helper()
	if l.conn != nil {
		got := make([]byte, len(want))
		require.NoError(t, l.conn.SetReadDeadline(time.Now().Add(Wait)))
		_, err := io.ReadFull(l.conn, got)
		require.NoError(t, err)
		require.True(t, want == Text(got), "want\n%.300s\ngot\n%.300s", want, got)
		return
	}
	got := make([]byte, 1<<16)
	require.NoError(t, l.r.socket.SetReadDeadline(time.Now().Add(Wait)))
	n, from, err := l.r.socket.ReadFrom(got)
	require.NoError(t, err)
	require.Equal(t, want, Text(got[:n]))
	require.Equal(t, l.Address().String(), from.String())
}

func (l *sharedPeer) write(text Text) (err error) {
	if l.conn != nil {
		_, err = l.conn.Write([]byte(text))
	} else {
		_, err = l.r.socket.WriteTo([]byte(text), net.UDPAddrFromAddrPort(l.Address()))
	}
	return err
}

// reachesPlugin makes a round trip to the puppet.
func (l *sharedPeer) reachesPlugin() plugin.Request {
	l.r.t.Helper()
	event := l.r.deliver(l.Peer, NewRequest("MESSAGE", service))
	l.r.puppet.Respond(event, "200 OK")
	l.Expect("200")
	return event
}

func onEachTransport(t *testing.T, test func(t *testing.T, listener int)) {
	t.Parallel()
	for listener, name := range []string{"udp", "tcp", "tls"} {
		t.Run(name, func(t *testing.T) { test(t, listener) })
	}
}

func options(uri string) Text { return NewRequest("OPTIONS", uri) }

func sameTransaction(invite Text, method string) Text {
	return invite.Replace("INVITE ", method+" ", "1 INVITE", "1 "+method).Without("Accept-Contact")
}
