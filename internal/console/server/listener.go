package server

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
)

const tooManyConnections = "HTTP/1.1 503 Service Unavailable\r\nRetry-After: 5\r\nConnection: close\r\n" +
	"Content-Type: application/json\r\n\r\n" + `{"code":"limit","message":"the gateway has too many connections"}`

// cappedListener turns away connections past the limits at once, where a full
// accept queue would leave them hanging.
type cappedListener struct {
	net.Listener
	server *Server

	mu       sync.Mutex
	total    int
	byClient map[netip.Addr]int
}

func newCappedListener(l net.Listener, s *Server) *cappedListener {
	return &cappedListener{Listener: l, server: s, byClient: map[netip.Addr]int{}}
}

func (l *cappedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		if peer := addressOf(conn.RemoteAddr().String()); l.admit(peer) {
			return &countedConn{conn, sync.OnceFunc(func() { l.release(peer) })}, nil
		}
		l.server.drop(dropConnections)
		if l.server.certs == nil {
			// The send buffer of a new socket is empty, so this does not wait.
			_ = conn.SetWriteDeadline(time.Now().Add(10 * time.Millisecond))
			_, _ = conn.Write([]byte(tooManyConnections))
		}
		conn.Close()
	}
}

func (l *cappedListener) admit(peer netip.Addr) bool {
	config := l.server.site.Load().config
	shared := peer.IsLoopback() || config.Console.TrustedProxies.Contains(peer)
	client := auth.Network(peer)
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.total >= config.Limits.HTTPConnections || !shared && l.byClient[client] >= config.Limits.HTTPConnectionsPerAddress {
		return false
	}
	l.total++
	l.byClient[client]++
	return true
}

func (l *cappedListener) release(peer netip.Addr) {
	client := auth.Network(peer)
	l.mu.Lock()
	defer l.mu.Unlock()
	l.total--
	if l.byClient[client]--; l.byClient[client] == 0 {
		delete(l.byClient, client)
	}
}

type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}
