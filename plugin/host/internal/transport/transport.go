// Package transport owns the host's sockets. It stands where sipgo's transport
// layer would, which loses the order of messages, remembers every UDP source,
// cannot answer a malformed request and takes its limits from globals.
package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"sync"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Options connect a Stack to its owner. The functions are called concurrently.
type Options struct {
	// Receive takes each socket's messages in order. It may block to slow the
	// socket down, and must not keep the frame's data.
	Receive func(from Path, frame message.Frame)
	// Claim, if set, shares the listeners with a guest; see [Stack.Invite]. It is shown at least the head of
	// each message. It returns what takes that message in place of Receive, or nil if it is the guest's.
	Claim func(from Path, head []byte) func(message.Frame)
	// Observe sees each message that is read or about to be written.
	Observe func(path Path, sent bool, data []byte)
	// Limits returns the current limits.
	Limits func() Limits
	// Known peers are exempt from the limits on connections.
	Known func(netip.Addr) bool
	Drop  func(reason string)
	Log   *slog.Logger
	// Once is the log for what peers can cause at will.
	Once *logonce.Log
	// ServerTLS is needed for a TLS listener. ClientTLS may be nil.
	ServerTLS, ClientTLS *tls.Config
}

// Limits bound what a peer can make the stack hold.
type Limits struct{ MessageSize, Connections int }

// Stack is a set of listeners and connections.
type Stack struct {
	options   Options
	listeners []*listener
	// faces are the listeners and then their twins: what the owner can send from.
	faces   []*listener
	running sync.WaitGroup

	mu        sync.Mutex
	conns     map[connKey]*conn
	perSource map[netip.Prefix]int
	// limited is how many of conns count towards Limits.Connections.
	limited int
	closed  bool
}

// New returns a stack without listeners.
func New(options Options) *Stack {
	return &Stack{options: options, conns: map[connKey]*conn{}, perSource: map[netip.Prefix]int{}}
}

// Serve starts reading. No listener may be added afterwards.
func (s *Stack) Serve() {
	for _, l := range s.listeners {
		if l.udp != nil {
			s.running.Go(func() { s.readDatagrams(l) })
		} else {
			s.running.Go(func() { s.accept(l) })
		}
	}
}

// Listeners describes the listeners, in the order they were added, and then the other
// address family of each that is dual-stack.
func (s *Stack) Listeners() []plugin.Listener {
	described := make([]plugin.Listener, len(s.faces))
	for i, l := range s.faces {
		described[i] = l.Listener
	}
	return described
}

// Connections is the number of open TCP and TLS connections.
func (s *Stack) Connections() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.conns)
}

// Close writes what is queued, closes every socket and waits for the readers.
func (s *Stack) Close() {
	for _, l := range s.listeners {
		l.close()
	}
	s.mu.Lock()
	s.closed = true
	for _, c := range s.conns {
		c.end(net.ErrClosed)
	}
	s.mu.Unlock()
	s.running.Wait()
}

// Path is the way to one peer: a UDP socket and an address, or a connection.
type Path struct {
	Transport plugin.Transport
	Remote    netip.AddrPort
	// Ticket is how the messages that take this path queue.
	Ticket lanes.Ticket

	stack    *Stack
	listener *listener
	conn     *conn
}

// Open returns a path without blocking. An open connection is reused, and a new
// one is dialled in the background. For TLS, name is what the certificate must show.
func (s *Stack) Open(transport plugin.Transport, remote netip.AddrPort, name string, ticket lanes.Ticket) (Path, error) {
	if transport != plugin.UDP && transport != plugin.TCP && transport != plugin.TLS {
		return Path{}, fmt.Errorf("the transport %q is not supported", transport)
	}
	l := s.listenerFor(transport, remote.Addr())
	if l == nil {
		return Path{}, fmt.Errorf("no listener can reach %s over %s", remote.Addr(), transport)
	}
	path := Path{Transport: transport, Remote: remote, stack: s, listener: l}
	var err error
	if transport != plugin.UDP {
		path, err = s.connect(path, name)
	}
	path.Ticket = ticket
	return path, err
}

// Listener returns the listener that stands for this end, and its index.
func (p Path) Listener() (plugin.Listener, int) { return p.listener.Listener, p.listener.index }

// Send writes a message, or queues it on the connection. The caller must not change it afterwards.
func (p Path) Send(data []byte) error {
	if p.conn != nil {
		return p.conn.send(p.Ticket, data)
	}
	return p.sendDatagram(data)
}

// Broken reports whether the path's connection has ended.
func (p Path) Broken() bool { return p.conn != nil && p.conn.alive.Err() != nil }

// Shared reports whether the guest's messages come this way too, so that its reader must not be held up.
func (p Path) Shared() bool {
	if p.conn == nil {
		return p.listener.guestSocket != nil
	}
	return p.conn.carriedGuest.Load()
}

// Established reports whether the path is a connection that is already up.
func (p Path) Established() bool { return p.conn != nil && p.conn.local.Load() != nil }

// Local is the address of this end, as far as it is known.
func (p Path) Local() netip.AddrPort {
	if p.Established() {
		return *p.conn.local.Load()
	}
	return p.listener.Address
}

// OnBroken calls f, on a goroutine of its own, when the path's connection ends.
func (p Path) OnBroken(f func(cause error)) (stop func() bool) {
	if p.conn == nil {
		return func() bool { return true }
	}
	return context.AfterFunc(p.conn.alive, func() { f(context.Cause(p.conn.alive)) })
}

// Source is the block of addresses that counts as one peer: an IPv4 address, or
// the /64 that an IPv6 host can pick from at will.
func Source(address netip.Addr) netip.Prefix {
	source, _ := address.Prefix(min(address.BitLen(), 64)) // Cannot fail for this length.
	return source
}

// Unmap turns an IPv4-mapped address into plain IPv4.
func Unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}

func addrPort(address net.Addr) netip.AddrPort {
	return Unmap(address.(interface{ AddrPort() netip.AddrPort }).AddrPort())
}

func isClosed(err error) bool { return errors.Is(err, net.ErrClosed) }
