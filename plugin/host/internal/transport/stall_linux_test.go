package transport

import (
	"net"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestDialledConnectionGivesUpWithItsTransactions(t *testing.T) {
	s := New(Options{})
	require.NoError(t, s.Listen("tcp://127.0.0.1:0", ""))
	defer s.Close()
	own := s.listeners[0]
	socket, err := s.dial(t.Context(), Path{Transport: plugin.TCP, Remote: own.Address, listener: own}, "")
	require.NoError(t, err)
	defer socket.Close()
	raw, err := socket.(*net.TCPConn).SyscallConn()
	require.NoError(t, err)
	require.NoError(t, raw.Control(func(descriptor uintptr) {
		limit, err := unix.GetsockoptInt(int(descriptor), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT)
		require.NoError(t, err)
		require.Equal(t, 32000, limit)
	}))
}
