package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
)

// logConnection logs what has become of a connection, once for a peer that keeps trying.
func (s *Stack) logConnection(what string, peer netip.AddrPort, err error) {
	cause := err.Error()
	if failed, ok := errors.AsType[*net.OpError](err); ok { // Its text has ports, which differ with each try.
		cause = failed.Err.Error()
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		cause = "the peer was silent for too long"
	}
	s.options.Once.Warn(logonce.Event{Message: what, Subject: peer.Addr().String(), Cause: cause}, "peer", peer)
}

// logEnd says nothing of a connection that either side has closed in good order.
func (c *conn) logEnd() {
	err := context.Cause(c.alive)
	if !errors.Is(err, io.EOF) && !isClosed(err) && !errors.Is(err, context.Canceled) {
		c.path.stack.logConnection("a SIP connection was lost", c.path.Remote, err)
	}
}
