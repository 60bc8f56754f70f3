package host_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

func TestConnectionCarriesRequestsBothWays(t *testing.T) {
	r := newRig(t)
	peer := r.dial(strangerIP)
	invite := NewRequest("INVITE", service).WithBody("hello")
	for _, piece := range []Text{"\r\n", invite[:30], invite[30 : len(invite)-2], invite[len(invite)-2:]} {
		peer.Send(piece)
	}
	event := request(t, r.puppet, invite)
	require.Equal(t, "hello", Text(event.Message).Body())
	require.Equal(t, plugin.Origin{Source: peer.Address(), Listener: r.Listeners()[tcp]}, event.Origin)
	r.puppet.Respond(event, "200 OK")
	ok := peer.Expect("200")
	r.puppet.Resend(event.Tx)
	peer.ExpectAgain(ok)

	tx := r.puppet.Send(NewRequest("BYE", far), peer.Destination())
	bye := peer.Expect("BYE")
	require.Contains(t, bye.Header("Via"), "SIP/2.0/TCP "+r.Listeners()[tcp].Advertised)
	peer.Send(bye.Reply("200 OK", "t"))
	r.response(tx, "200 OK")
}

func TestKeepAliveIsAnswered(t *testing.T) {
	r := newRig(t)
	conn, err := net.Dial("tcp", r.Listeners()[tcp].Address.String())
	require.NoError(t, err)
	NewStreamPeer(t, conn).Send("\r\n\r\n")
	pong := make([]byte, 2)
	_, err = io.ReadFull(conn, pong)
	require.NoError(t, err)
	require.Equal(t, "\r\n", string(pong))
}

func TestStreamThatLosesStepIsAnsweredAndClosed(t *testing.T) {
	peer := newRig(t).dial(trustedIP)
	peer.Send(NewRequest("INVITE", service).With("Content-Length", "-1"))
	require.Contains(t, peer.Expect("400").Header("Warning"), "Content-Length")
	_, err := peer.Read()
	require.ErrorIs(t, err, io.EOF)
}

func TestOutgoingConnectionComesBack(t *testing.T) {
	r := newRig(t)
	hop := listen(t, "127.0.0.1:0")
	answer := func(peer *Peer, tx plugin.ClientTx) {
		peer.Send(peer.Expect("MESSAGE").Reply("200 OK", "t"))
		r.response(tx, "200 OK")
	}
	send := func() plugin.ClientTx { return r.puppet.Send(NewRequest("MESSAGE", far), hop.destination(plugin.TCP)) }

	tx := send()
	first := hop.accept()
	answer(first, tx)
	answer(first, send())

	// The hop closes just as a request is on its way.
	tx = send()
	first.Expect("MESSAGE")
	first.Close()
	second := hop.accept()
	answer(second, tx)

	second.Close()
	r.await("the close is noticed", func() bool { return r.Stats().Connections == 0 })
	tx = send()
	answer(hop.accept(), tx)
}

func TestResponseReconnectsToTheViaPort(t *testing.T) {
	r := newRig(t)
	back, peer := listen(t, "127.0.0.1:0"), r.dial(trustedIP)
	event := r.deliver(peer, NewRequest("MESSAGE", service).Replace(":5999", fmt.Sprint(":", back.port())))
	peer.Close()
	r.await("the close is noticed", func() bool { return r.Stats().Connections == 0 })
	r.puppet.Respond(event, "200 OK")
	back.accept().Expect("200")
}

func TestPeerThatDoesNotReadIsCutOff(t *testing.T) {
	r := newRig(t)
	deaf := r.dial(strangerIP)
	event := r.deliver(deaf, NewRequest("INVITE", service))
	large := Text(event.Message).Reply("183 Session Progress", "t").WithBody(strings.Repeat("x", 60000))
	for i := 0; !strings.Contains(r.drops.String(), "sip_slow_peer"); i++ {
		require.Less(t, i, 1000)
		r.puppet.RespondRaw(event.Tx, large)
		r.settle()
	}
}

func TestTLS(t *testing.T) {
	r := prepare(t)
	identity := func(cert, key, ca string) (server, client *tls.Config) {
		source, err := tlsconfig.New(gatewayconfig.TLS{Cert: cert, Key: key, ClientCA: ca}, slog.Default())
		require.NoError(t, err)
		client, err = tlsconfig.Client(ca, source)
		require.NoError(t, err)
		return source.Server(), client
	}
	ourCert, ourKey := tlstest.SelfSigned(t, t.TempDir(), "ours")
	theirCert, theirKey := tlstest.SelfSigned(t, t.TempDir(), "theirs")
	r.options.ServerTLS, r.options.ClientTLS = identity(ourCert, ourKey, theirCert)
	theirServer, theirClient := identity(theirCert, theirKey, ourCert)
	r.options.Listen[tcp].Address = "tls://127.0.0.1:0"
	r.start()
	dial := func(config *tls.Config) *Peer {
		conn, err := tls.Dial("tcp", r.Listeners()[tcp].Address.String(), config)
		require.NoError(t, err)
		return NewStreamPeer(t, conn)
	}

	require.Equal(t, plugin.TLS, r.deliver(dial(theirClient), NewRequest("INVITE", service)).Listener.Transport)
	_, err := dial(&tls.Config{RootCAs: theirClient.RootCAs}).Read()
	require.ErrorContains(t, err, "certificate required")

	hop := listen(t, "127.0.0.1:0")
	hop.Listener = tls.NewListener(hop.Listener, theirServer)
	tx := r.puppet.Send(NewRequest("MESSAGE", far), hop.destination(plugin.TLS))
	peer := hop.accept()
	peer.Send(peer.Expect("MESSAGE").Reply("200 OK", "t"))
	r.response(tx, "200 OK")

	unknown := listen(t, "127.0.0.1:0")
	unknown.Listener = tls.NewListener(unknown.Listener, r.options.ServerTLS)
	r.puppet.Send(NewRequest("MESSAGE", far), unknown.destination(plugin.TLS))
	_, err = unknown.accept().Read()
	require.Error(t, err)
	require.Contains(t, Expect[plugin.Failed](r.puppet).Reason, "unknown authority")
}

func TestIPv6AndAdvertisedAddresses(t *testing.T) {
	r := prepare(t)
	r.options.Listen = []host.Listen{
		{Address: "udp://127.0.0.1:0", Advertise: "gw.example.org:5080"},
		{Address: "tcp://127.0.0.1:0", Advertise: "2001:db8::1"},
		{Address: "udp://[::1]:0"},
	}
	listeners := r.start().puppet.Listeners
	require.Equal(t, "gw.example.org:5080", listeners[0].Advertised)
	require.Equal(t, fmt.Sprint("[2001:db8::1]:", listeners[1].Address.Port()), listeners[1].Advertised)

	peer := NewPeer(t, "::1", listeners[2].Address)
	event := r.deliver(peer, NewRequest("MESSAGE", "sip:"+r.puppet.Token+"-1@"+listeners[2].Advertised))
	require.Equal(t, plugin.Origin{Source: peer.Address(), Listener: listeners[2]}, event.Origin)
	r.puppet.Respond(event, "200 OK")
	require.Contains(t, peer.Expect("200").Header("Via"), ";received=::1")
	r.puppet.Send(NewRequest("MESSAGE", far), peer.Destination())
	require.Contains(t, peer.Expect("MESSAGE").Header("Via"), "SIP/2.0/UDP [::1]:")
}

func TestListenErrors(t *testing.T) {
	r := prepare(t)
	busy := listen(t, "127.0.0.1:0").Addr().String()
	for address, want := range map[string]string{
		"tcp://" + busy:      "tcp://" + busy + ": address already in use; stop the program",
		"tls://127.0.0.1:0":  "needs a certificate",
		"sctp://127.0.0.1:0": "udp, tcp or tls",
		"127.0.0.1:5060":     "write it as udp://",
	} {
		r.options.Listen[tcp].Address = address
		require.ErrorContains(t, r.startError(), want)
	}
}

func requireClosed(t *testing.T, peer *Peer) {
	t.Helper()
	_, err := peer.Read()
	require.Error(t, err)
	require.NotErrorIs(t, err, os.ErrDeadlineExceeded)
}
