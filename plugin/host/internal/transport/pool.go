package transport

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const (
	// sourceShare keeps one stranger to this fraction of the connections.
	sourceShare = 4
	// connectLimit covers the TCP and TLS handshakes. It allows for one lost SYN.
	connectLimit = 3 * time.Second
	acceptPause  = 50 * time.Millisecond
	// connectionLimit is the reason for closing a connection that the limits have no room for.
	connectionLimit = "sip_connection_limit"
)

var errTooManyConnections = errors.New("too many connections")

type connKey struct {
	transport plugin.Transport
	remote    netip.AddrPort
	// name is the name that a TLS peer proved, so that a connection is never
	// reused for another. It is empty for a peer known only by its address.
	name string
	// index tells apart connections that one remote address has to several listeners.
	index int
}

func (s *Stack) accept(l *listener) {
	for {
		socket, err := l.tcp.AcceptTCP()
		if isClosed(err) {
			return
		}
		if err != nil { // Out of file descriptors, most likely.
			s.options.Drop("sip_accept_failed")
			s.logConnection("no SIP connection can be accepted", l.Address, err)
			time.Sleep(acceptPause)
			continue
		}
		if err := s.adopt(l, socket); err != nil {
			s.options.Drop(connectionLimit)
			s.logConnection("a SIP connection was refused", addrPort(socket.RemoteAddr()), err)
			_ = socket.Close()
		}
	}
}

func (s *Stack) adopt(l *listener, socket *net.TCPConn) error {
	remote := addrPort(socket.RemoteAddr())
	path := Path{Transport: l.Transport, Remote: remote, stack: s, listener: l.facing(remote.Addr())}
	// The last descriptors are for restarting a plugin and for reaching the servers.
	if !descriptors.AdmitsStranger(socket) && (!s.options.Known(path.Remote.Addr()) || !descriptors.AdmitsConnection(socket)) {
		return errTooManyConnections
	}
	key := connKey{transport: path.Transport, remote: path.Remote}
	s.mu.Lock()
	defer s.mu.Unlock()
	for s.conns[key] != nil && !s.conns[key].path.Broken() {
		key.index++
	}
	return s.add(key, path, l.guestListener != nil, func(ctx context.Context) (net.Conn, error) {
		if l.Transport == plugin.TCP {
			return socket, nil
		}
		ctx, cancel := context.WithTimeout(ctx, messageLimit)
		defer cancel()
		return handshake(ctx, tls.Server(socket, s.options.ServerTLS))
	})
}

func (s *Stack) connect(path Path, name string) (Path, error) {
	key := connKey{transport: path.Transport, remote: path.Remote}
	if _, err := netip.ParseAddr(name); err != nil && path.Transport == plugin.TLS {
		key.name = name
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.conns[key]; c == nil || c.path.Broken() {
		if err := s.add(key, path, false, func(ctx context.Context) (net.Conn, error) { return s.dial(ctx, path, name) }); err != nil {
			return Path{}, err
		}
	}
	c := s.conns[key]
	c.carriedOwner.Store(true)
	return c.path, nil
}

func (s *Stack) dial(ctx context.Context, path Path, name string) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, connectLimit)
	defer cancel()
	dialer := net.Dialer{Control: limitStall}
	// Peers trust us by address, so connect from the one we listen on.
	local, remote := path.listener.Address.Addr(), path.Remote.Addr()
	if path.listener.reaches(remote) && (remote.IsLoopback() || !local.IsLoopback()) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(local, 0))
	}
	socket, err := dialer.DialContext(ctx, "tcp", path.Remote.String())
	if err != nil || path.Transport == plugin.TCP {
		return socket, err
	}
	config := cmp.Or(s.options.ClientTLS, &tls.Config{}).Clone()
	config.ServerName = name
	return handshake(ctx, tls.Client(socket, config))
}

func handshake(ctx context.Context, socket *tls.Conn) (net.Conn, error) {
	if err := socket.HandshakeContext(ctx); err != nil {
		_ = socket.NetConn().Close()
		return nil, err
	}
	return socket, nil
}

// add starts a connection. The limits do not count one that a shared listener accepted, until
// the guest gives it up. The caller holds the lock.
func (s *Stack) add(key connKey, path Path, forGuest bool, establish func(context.Context) (net.Conn, error)) error {
	if s.closed {
		return net.ErrClosed
	}
	c := newConn(path)
	if !forGuest && !s.admit(c) {
		return errTooManyConnections
	}
	s.conns[key] = c
	s.running.Go(func() {
		c.run(establish, forGuest)
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.conns[key] == c {
			delete(s.conns, key)
		}
		if c.limited.Load() {
			s.count(Source(path.Remote.Addr()), -1)
		}
	})
	return nil
}

// admit counts a connection, if the limits have room for it. The caller holds the lock.
func (s *Stack) admit(c *conn) bool {
	peer := c.path.Remote.Addr()
	source, limit := Source(peer), s.options.Limits().Connections
	if !s.options.Known(peer) && (s.limited >= limit || s.perSource[source]*sourceShare >= limit) {
		return false
	}
	c.limited.Store(true)
	s.count(source, 1)
	return true
}

// takeOver puts a connection that the guest does not hold under the limits, or ends it.
func (s *Stack) takeOver(c *conn) {
	s.mu.Lock()
	refused := !c.path.Broken() && !c.limited.Load() && !s.admit(c)
	s.mu.Unlock()
	if refused {
		s.options.Drop(connectionLimit)
		c.end(errTooManyConnections)
	}
}

func (s *Stack) count(source netip.Prefix, change int) {
	s.limited += change
	if s.perSource[source] += change; s.perSource[source] == 0 {
		delete(s.perSource, source)
	}
}
