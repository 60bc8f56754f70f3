package transport

import (
	"bytes"
	"context"
	"crypto/tls"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/pion/transport/v5/deadline"
)

// guestConn is the guest's side of a connection.
type guestConn struct {
	*inbox
	conn   *conn
	socket net.Conn
	// release is called when the guest closes its side.
	release       func()
	writeDeadline *deadline.Deadline
	// ponged counts the keep-alives that the stack has answered and the guest has not.
	ponged atomic.Int64
}

func (g *guestConn) Read(buffer []byte) (int, error) {
	n, _, err := g.read(buffer, true)
	return n, err
}

func (g *guestConn) Write(data []byte) (int, error) {
	switch {
	case g.isClosed():
		return 0, net.ErrClosed
	case len(data) == 0:
		return 0, nil
	case string(data) == pong && g.ponged.Load() > 0:
		g.ponged.Add(-1)
		return len(data), nil
	}
	if err := context.Cause(g.conn.alive); err != nil {
		return 0, err
	}
	g.conn.carriedGuest.Store(true)
	select {
	case g.conn.guestWrites <- bytes.Clone(data):
		return len(data), nil
	case <-g.conn.alive.Done():
		return 0, context.Cause(g.conn.alive)
	case <-g.closed:
		return 0, net.ErrClosed
	case <-g.writeDeadline.Done():
		return 0, os.ErrDeadlineExceeded
	}
}

func (g *guestConn) Close() error {
	if g.close() {
		g.release()
	}
	return nil
}

func (g *guestConn) LocalAddr() net.Addr  { return g.socket.LocalAddr() }
func (g *guestConn) RemoteAddr() net.Addr { return g.socket.RemoteAddr() }

func (g *guestConn) SetDeadline(t time.Time) error {
	g.writeDeadline.Set(t)
	return g.SetReadDeadline(t)
}

func (g *guestConn) SetWriteDeadline(t time.Time) error {
	g.writeDeadline.Set(t)
	return nil
}

// ConnectionState is empty without TLS.
func (g *guestConn) ConnectionState() tls.ConnectionState {
	if secure, ok := g.socket.(*tls.Conn); ok {
		return secure.ConnectionState()
	}
	return tls.ConnectionState{}
}
