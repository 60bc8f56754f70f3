package client_test

import (
	"context"
	"crypto/x509"
	"fmt"
	"log/slog"
	"net"
	"os"
	"testing"

	"github.com/pion/turn/v5"
	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	consoleserver "github.com/mcptt-bridge/mcptt-bridge/internal/console/server"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
)

const turnSecret = "a secret that the two servers share"

func startTURN(t *testing.T) (*turn.Server, net.Addr) {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	server, err := turn.NewServer(turn.ServerConfig{
		Realm:       "test",
		AuthHandler: turn.LongTermTURNRESTAuthHandler(turnSecret, nil),
		PacketConnConfigs: []turn.PacketConnConfig{{
			PacketConn:            conn,
			RelayAddressGenerator: &turn.RelayAddressGeneratorStatic{RelayAddress: net.IPv4(127, 0, 0, 1), Address: "127.0.0.1"},
		}},
	})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Close() })
	return server, conn.LocalAddr()
}

// acceptOn joins the listener to a WebRTC server, with consoles that only say ready.
func acceptOn(server *rtc.Server) consoleserver.ConnectFunc {
	return func(_ context.Context, _ auth.Identity, hello protocol.Hello, end func(*protocol.Error)) (string, func(), error) {
		accepted := make(chan *rtc.Peer, 1)
		peer, answer, err := server.Accept(hello.Offer, 4, hello.Copies, rtc.Handlers{
			Opened:  func() { (<-accepted).Send(0, protocol.EncodeEvent(protocol.Ready{Lines: 1})) },
			Message: func(int, []byte) {},
			Silent:  func() {},
			Closed:  end,
		})
		accepted <- peer
		return answer, peer.Close, err
	}
}

func startListener(t *testing.T, turnAddress net.Addr) consoleclient.Options {
	dir := t.TempDir()
	certFile, keyFile := tlstest.SelfSigned(t, dir, "gateway")
	config, err := gatewayconfig.ParseParticipating(fmt.Appendf(nil, `
uri: sip:pf@example.org
state_dir: %q
upstream: {uri: "sip:cf@example.org", next_hop: "udp://127.0.0.1:5060"}
console:
  listen: 127.0.0.1:1
  tls: {cert: %q, key: %q}
  ice_servers: [{urls: ["turn:%s"], secret: %q}]
users: [{id: "sip:bob@example.org", password_hash: %q}]
`, dir, certFile, keyFile, turnAddress, turnSecret, password.New("correct horse")), dir)
	require.NoError(t, err)
	config.Console.Listen = "127.0.0.1:0"

	server, err := rtc.Listen(rtc.Config{Listen: "127.0.0.1:0"})
	require.NoError(t, err)
	t.Cleanup(server.Close)
	listener, err := consoleserver.Listen(consoleserver.Options{
		Config: config, Connect: acceptOn(server), Log: slog.New(slog.DiscardHandler), Drop: func(string) {},
	})
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })

	certificate, err := os.ReadFile(certFile)
	require.NoError(t, err)
	roots := x509.NewCertPool()
	require.True(t, roots.AppendCertsFromPEM(certificate))
	return consoleclient.Options{URL: "https://" + listener.Addr().String(), RootCAs: roots}
}

func TestFromSignInToSignOutOverTLSAndTURN(t *testing.T) {
	t.Parallel()
	relay, address := startTURN(t)
	options, ctx := startListener(t, address), patient(t)
	code := func(err error) protocol.Code {
		var refusal *protocol.Error
		require.ErrorAs(t, err, &refusal)
		return refusal.Code
	}
	_, err := consoleclient.SignIn(ctx, options, "sip:bob@example.org", "wrong")
	require.Equal(t, protocol.CodeBadCredentials, code(err))
	_, err = consoleclient.Dial(ctx, options)
	require.Equal(t, protocol.CodeUnauthorized, code(err))

	options.Token, err = consoleclient.SignIn(ctx, options, "sip:bob@example.org", "correct horse")
	require.NoError(t, err)
	options.Lines = 5
	_, err = consoleclient.Dial(ctx, options)
	require.Equal(t, protocol.CodeLimit, code(err))

	options.Lines, options.RelayOnly = 1, true
	client, err := consoleclient.Dial(ctx, options)
	require.NoError(t, err)
	defer client.Close()
	require.Equal(t, 1, relay.AllocationCount())

	require.NoError(t, consoleclient.SignOut(ctx, options))
	_, err = consoleclient.Await[consoleclient.Event](ctx, client, nil)
	require.Equal(t, protocol.CodeUnauthorized, code(err))
}
