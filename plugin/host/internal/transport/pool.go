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
			time.Sleep(acceptPause)
			continue
		}
		if err := s.adopt(l, socket); err != nil {
			s.options.Drop("sip_connection_limit")
			_ = socket.Close()
		}
	}
}

func (s *Stack) adopt(l *listener, socket *net.TCPConn) error {
	path := Path{Transport: l.Transport, Remote: addrPort(socket.RemoteAddr()), stack: s, listener: l}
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
	_, err := s.add(key, path, l.guestListener != nil, func(ctx context.Context) (net.Conn, error) {
		if l.Transport == plugin.TCP {
			return socket, nil
		}
		ctx, cancel := context.WithTimeout(ctx, messageLimit)
		defer cancel()
		return handshake(ctx, tls.Server(socket, s.options.ServerTLS))
	})
	return err
}

func (s *Stack) connect(path Path, name string) (Path, error) {
	key := connKey{transport: path.Transport, remote: path.Remote}
	if _, err := netip.ParseAddr(name); err != nil && path.Transport == plugin.TLS {
		key.name = name
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if c := s.conns[key]; c != nil && !c.path.Broken() {
		return c.path, nil
	}
	return s.add(key, path, false, func(ctx context.Context) (net.Conn, error) { return s.dial(ctx, path, name) })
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

// add starts a connection. The limits do not count one that a shared listener accepted, since it
// may be the guest's. The caller holds the lock.
func (s *Stack) add(key connKey, path Path, forGuest bool, establish func(context.Context) (net.Conn, error)) (Path, error) {
	if s.closed {
		return Path{}, net.ErrClosed
	}
	source, limit := Source(path.Remote.Addr()), s.options.Limits().Connections
	if !forGuest && !s.options.Known(path.Remote.Addr()) && (s.limited >= limit || s.perSource[source]*sourceShare >= limit) {
		return Path{}, errTooManyConnections
	}
	c := newConn(path)
	s.conns[key] = c
	if !forGuest {
		s.count(source, 1)
	}
	s.running.Go(func() {
		c.run(establish, forGuest)
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.conns[key] == c {
			delete(s.conns, key)
		}
		if !forGuest {
			s.count(source, -1)
		}
	})
	return c.path, nil
}

func (s *Stack) count(source netip.Prefix, change int) {
	s.limited += change
	if s.perSource[source] += change; s.perSource[source] == 0 {
		delete(s.perSource, source)
	}
}
