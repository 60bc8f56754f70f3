//go:build linux

package network

import (
	"context"
	"crypto/rand"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/pion/turn/v5"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/netns"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// The addresses in examples/turn.
const (
	gatewayHost = "192.0.2.10"
	turnHost    = "192.0.2.20"
	relayHost   = "192.0.2.21"
	turnAddress = turnHost + ":3478"
	webrtc      = gatewayHost + ":8189"
)

func addAddresses(t *testing.T, hosts ...string) {
	for _, host := range hosts {
		netns.IP(t, "address replace "+host+"/32 dev lo")
	}
}

func startCoturn(t *testing.T) (secret string) {
	dir, secret := t.TempDir(), rand.Text()
	config := write(t, dir, "turnserver.conf", example(t, "turn/turnserver.conf")+"static-auth-secret="+secret+"\n")
	launch(t, dir, "turnserver", "-c", config, "--pidfile", dir+"/pid", "--db", dir+"/db").listens(turnAddress)
	netns.NFT(t, example(t, "turn/relay.nft"))
	return secret
}

func TestAConsoleWithUDPBlocked(t *testing.T) {
	t.Parallel()
	addAddresses(t, gatewayHost, turnHost, relayHost)
	turnServer := rig.Map{"urls": "turn:" + turnAddress + "?transport=tcp", "secret": startCoturn(t)}
	g := rig.Start(t, rig.Set("participating.console.webrtc", webrtc), rig.Set("participating.console.ice_tcp", webrtc),
		rig.Set("participating.console.ice_servers", []rig.Map{turnServer}))
	netns.NFT(t, `table ip blocked {
		chain input {
			type filter hook input priority filter
			ip daddr { `+gatewayHost+`, `+turnHost+` } ip saddr != `+relayHost+` udp dport { 8189, 3478 } counter drop
		}
	}`)

	t.Run("cannot use UDP", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		result := make(chan error, 1)
		go func() {
			_, err := consoleclient.Dial(ctx, consoleclient.Options{URL: g.URL, Token: rig.Token("dave")})
			result <- err
		}()
		rig.Until(t, "its packets are dropped", func() bool { return !strings.Contains(netns.NFT(t, "list table ip blocked"), "packets 0 ") })
		cancel()
		require.ErrorIs(t, <-result, context.Canceled)
	})
	for name, options := range map[string]consoleclient.Options{"talks over TCP": {TCPOnly: true}, "talks through TURN": {RelayOnly: true}} {
		t.Run(name, func(t *testing.T) {
			g := g.For(t)
			takesACall(t, g, g.Console("bob", options))
		})
	}

	t.Run("can use the relay for nothing else", func(t *testing.T) {
		client, relay, err := allocate(t, turnServerOf(t, g))
		require.NoError(t, err)
		for _, elsewhere := range []string{"127.0.0.1", turnHost} {
			require.ErrorContains(t, client.CreatePermission(&net.UDPAddr{IP: net.ParseIP(elsewhere), Port: 8189}), "403", elsewhere)
		}

		// This socket stands for the SIP and RTP ports on the gateway's address.
		neighbour, err := net.ListenPacket("udp", gatewayHost+":0")
		require.NoError(t, err)
		defer neighbour.Close()
		_, err = relay.WriteTo([]byte("with the rule"), neighbour.LocalAddr())
		require.NoError(t, err)
		rig.Until(t, "the rule drops it", func() bool { return !strings.Contains(netns.NFT(t, "list table inet mcptt_turn"), "packets 0 ") })

		// Without the rule coturn lets it through, though from an address that nobody trusts.
		netns.NFT(t, "delete table inet mcptt_turn")
		_, relay, err = allocate(t, turnServerOf(t, g))
		require.NoError(t, err)
		_, err = relay.WriteTo([]byte("without"), neighbour.LocalAddr())
		require.NoError(t, err)
		require.NoError(t, neighbour.SetReadDeadline(time.Now().Add(rig.Patience)))
		buffer := make([]byte, 100)
		n, from, err := neighbour.ReadFrom(buffer)
		require.NoError(t, err)
		require.Equal(t, []string{"without", relayHost}, []string{string(buffer[:n]), from.(*net.UDPAddr).IP.String()})
	})

	t.Run("needs fresh credentials", func(t *testing.T) {
		turnServer["lifetime"] = "1s"
		g := g.For(t)
		g.Reload()
		var issued protocol.ICEServer
		rig.Until(t, "credentials are short-lived", func() bool {
			issued = turnServerOf(t, g)
			return time.Until(expiry(t, issued)) < time.Minute
		})
		prolonged := issued
		prolonged.Username = "9" + issued.Username[1:]
		time.Sleep(time.Until(expiry(t, issued).Add(2 * time.Second))) // coturn's clock moves once a second.
		for _, credentials := range []protocol.ICEServer{issued, prolonged} {
			_, _, err := allocate(t, credentials)
			require.ErrorContains(t, err, "401")
		}
	})
}

func turnServerOf(t *testing.T, g *rig.Gateway) protocol.ICEServer {
	profile, err := consoleclient.Profile(t.Context(), consoleclient.Options{URL: g.URL, Token: rig.Token("bob")})
	require.NoError(t, err)
	require.Len(t, profile.ICEServers, 1)
	return profile.ICEServers[0]
}

func expiry(t *testing.T, credentials protocol.ICEServer) time.Time {
	text, _, _ := strings.Cut(credentials.Username, ":")
	seconds, err := strconv.ParseInt(text, 10, 64)
	require.NoError(t, err)
	return time.Unix(seconds, 0)
}

func allocate(t *testing.T, credentials protocol.ICEServer) (*turn.Client, net.PacketConn, error) {
	conn, err := net.Dial("tcp", turnAddress)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	client, err := turn.NewClient(&turn.ClientConfig{
		TURNServerAddr: turnAddress, Conn: turn.NewSTUNConn(conn), Username: credentials.Username, Password: credentials.Credential,
	})
	require.NoError(t, err)
	t.Cleanup(client.Close)
	require.NoError(t, client.Listen())
	relay, err := client.Allocate()
	return client, relay, err
}
