package transport

import (
	"fmt"
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

func TestOnlyALoneSharedWildcardIsDualStack(t *testing.T) {
	socket, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 on loopback")
	}
	require.NoError(t, socket.Close())

	for _, transport := range []string{"udp", "tcp"} {
		own := New(Options{})
		defer own.Close()
		require.NoError(t, own.Listen(transport+"://0.0.0.0:0", ""))
		require.Len(t, own.Listeners(), 1)

		shared := New(Options{Claim: func(Path, []byte) func(message.Frame) { return nil }})
		defer shared.Close()
		require.NoError(t, shared.Listen(transport+"://0.0.0.0:0", ""))
		both := shared.Listeners()
		require.Len(t, both, 2)
		require.NoError(t, shared.Listen(fmt.Sprint(transport, "://", both[1].Address), ""))
		require.Equal(t, both, shared.Listeners())
		for _, l := range shared.listeners {
			require.Equal(t, l.Address, addrPort(l.localAddr()), "each has a socket of its own family")
		}
	}
}
