package transport

import (
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const (
	// guestBacklog is the reason for dropping a message that the guest has no room for.
	guestBacklog = "sip_server_backlog"
	// datagramRoom is how many bytes may wait for the guest on one UDP socket.
	datagramRoom = 2 * socketBuffer
	// acceptRoom is how many connections may wait for the guest on one listener.
	acceptRoom = 4096
	// inviteWait bounds the wait for a guest that does not begin to read.
	inviteWait = time.Second
)

// Guest is another SIP stack that shares the listeners.
type Guest interface {
	ServeUDP(net.PacketConn) error
	ServeTCP(net.Listener) error
	ServeTLS(net.Listener) error
}

// Invite has the guest serve its side of each listener. It returns when the guest reads from
// them all. Before that, sipgo would try to bind the port again to send a request.
func (s *Stack) Invite(guest Guest) {
	var starting sync.WaitGroup
	for _, l := range s.listeners {
		starting.Add(1)
		started := sync.OnceFunc(starting.Done)
		defer time.AfterFunc(inviteWait, started).Stop()
		go func() {
			defer started()
			defer l.closeGuest()
			if err := l.serveGuest(guest, started); err != nil && !isClosed(err) {
				s.options.Log.Error("the program's SIP server has stopped", "transport", l.Transport, "address", l.Address, "error", err)
			}
		}()
	}
	starting.Wait()
}

func (l *listener) serveGuest(guest Guest, started func()) error {
	if l.Transport == plugin.UDP {
		l.guestSocket.started = started
		return guest.ServeUDP(l.guestSocket)
	}
	if l.guestListener.started = started; l.Transport == plugin.TLS {
		return guest.ServeTLS(l.guestListener)
	}
	return guest.ServeTCP(l.guestListener)
}

func (l *listener) share(drop func(reason string)) {
	if l.udp != nil {
		l.guestSocket = &guestSocket{inbox: newInbox(), listener: l, drop: drop}
	} else {
		l.guestListener = &guestListener{address: l.tcp.Addr(), waiting: make(chan net.Conn, acceptRoom), closed: make(chan struct{})}
	}
}

func (l *listener) closeGuest() {
	if l.guestSocket != nil {
		_ = l.guestSocket.Close()
	}
	if l.guestListener != nil {
		_ = l.guestListener.Close()
	}
}

// guestSocket is the guest's side of a UDP socket. Closing it leaves the socket open.
type guestSocket struct {
	*inbox
	listener *listener
	drop     func(reason string)
	started  func()
}

func (g *guestSocket) ReadFrom(buffer []byte) (int, net.Addr, error) {
	g.started()
	n, from, err := g.read(buffer, false)
	if err != nil {
		return 0, nil, err
	}
	return n, net.UDPAddrFromAddrPort(from), nil
}

func (g *guestSocket) WriteTo(data []byte, to net.Addr) (int, error) {
	if g.isClosed() {
		return 0, net.ErrClosed
	}
	address, err := netip.ParseAddrPort(to.String())
	if err == nil {
		err = g.listener.writeTo(data, Unmap(address), g.drop)
	}
	if err != nil {
		return 0, err
	}
	return len(data), nil
}

func (g *guestSocket) Close() error                  { g.close(); return nil }
func (g *guestSocket) LocalAddr() net.Addr           { return g.listener.udp.LocalAddr() }
func (g *guestSocket) SetDeadline(t time.Time) error { return g.SetReadDeadline(t) }

// SetWriteDeadline has nothing to do, since no write waits for longer than datagramWait.
func (g *guestSocket) SetWriteDeadline(time.Time) error { return nil }

// guestListener is the guest's side of a TCP or TLS listener. Closing it leaves the listener open.
type guestListener struct {
	address net.Addr
	started func()
	waiting chan net.Conn
	closed  chan struct{}
	// mu keeps a connection from joining the queue once it is closed.
	mu sync.Mutex
}

// offer reports whether the guest will get the connection.
func (g *guestListener) offer(c net.Conn) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if isDone(g.closed) {
		return false
	}
	select {
	case g.waiting <- c:
		return true
	default:
		return false
	}
}

func (g *guestListener) Accept() (net.Conn, error) {
	g.started()
	select {
	case c := <-g.waiting:
		return c, nil
	case <-g.closed:
		return nil, net.ErrClosed
	}
}

// Close closes the guest's side of the connections that it has not accepted.
func (g *guestListener) Close() error {
	g.mu.Lock()
	if !isDone(g.closed) {
		close(g.closed)
	}
	g.mu.Unlock()
	for {
		select {
		case c := <-g.waiting:
			_ = c.Close()
		default:
			return nil
		}
	}
}

func (g *guestListener) Addr() net.Addr { return g.address }
