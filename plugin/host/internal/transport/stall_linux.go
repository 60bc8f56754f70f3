package transport

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// limitStall ends a connection whose data goes unacknowledged for as long as a transaction
// lasts. The kernel would try for a quarter of an hour, while every request took the
// connection and failed; keep-alives do not run while data waits.
func limitStall(_, _ string, socket syscall.RawConn) error {
	return socket.Control(func(descriptor uintptr) {
		_ = unix.SetsockoptInt(int(descriptor), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(messageLimit.Milliseconds())) // The connection works without it.
	})
}
