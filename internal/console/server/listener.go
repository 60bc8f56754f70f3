package server

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
)

const tooManyConnections = "HTTP/1.1 503 Service Unavailable\r\nRetry-After: 5\r\nConnection: close\r\n" +
	"Content-Type: application/json\r\n\r\n" + `{"code":"limit","message":"the gateway has too many connections"}`

// cappedListener turns away connections past the limits at once, where a full
// accept queue would leave them hanging.
type cappedListener struct {
	*net.TCPListener
	server *Server

	mu       sync.Mutex
	total    int
	byClient map[netip.Addr]int
}

func newCappedListener(l *net.TCPListener, s *Server) *cappedListener {
	return &cappedListener{TCPListener: l, server: s, byClient: map[netip.Addr]int{}}
}

func (l *cappedListener) Accept() (net.Conn, error) {
	for {
		conn, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		switch peer := addressOf(conn.RemoteAddr().String()); {
		case !descriptors.AdmitsConnection(conn):
			l.server.drop(dropNoDescriptor)
			l.server.logConnectionRefused(peer, descriptors.ErrShort.Error()+"; "+descriptors.Remedy)
		case l.admit(peer):
			return &countedConn{conn, sync.OnceFunc(func() { l.release(peer) })}, nil
		default:
			l.server.drop(dropConnections)
			l.server.logConnectionRefused(peer, "the gateway has reached limits.http_connections or limits.http_connections_per_address")
		}
		if !l.server.https.enabled() {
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
