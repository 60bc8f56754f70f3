package rtc

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// connQueueSize is how many packets may wait for a peer's goroutine.
const connQueueSize = 128

// socket is a UDP or TCP socket as a candidateConn uses it. Neither method blocks.
type socket interface {
	// send reports false when the console has stopped taking packets.
	send(packet []byte, to netip.AddrPort) bool
	release(addresses []netip.AddrPort)
}

// candidateConn is one peer's view of one socket. To pion it is the net.PacketConn of
// a local candidate.
type candidateConn struct {
	peer   *Peer
	socket socket
	router *router
	// alias is the candidate's address inside pion; see candidateMux.
	alias *net.UDPAddr
	ufrag string
	// routes is guarded by the router's lock.
	routes []netip.AddrPort

	queue   chan *packet
	closed  chan struct{}
	closing sync.Once
}

// deliver runs on the socket's reader, and passes on only what needs more work.
// RTCP has shown the console to be alive, and has no other use.
func (conn *candidateConn) deliver(data []byte, from netip.AddrPort) {
	if isRTCP(data) || isMedia(data) && !conn.peer.microphone.wants(data) {
		return
	}
	if path := conn.peer.path.Load(); isSTUN(data) && path != nil && path.conn == conn && path.to == from && path.confirm(data) {
		return
	}
	p := getPacket()
	p.from, p.audible, p.n = from, conn.peer.microphone.open.Load(), copy(p.data[:], data)
	select {
	case conn.queue <- p:
	default:
		packets.Put(p)
		conn.router.drop(DropReceiveQueue)
	}
}

// ReadFromAddrPort gives pion the next STUN or DTLS packet, and meanwhile uses
// its goroutine for the microphone. Speech thus stays off the shared reader,
// and ahead of any Floor Release that came after it.
func (conn *candidateConn) ReadFromAddrPort(b []byte) (int, netip.AddrPort, error) {
	for {
		select {
		case <-conn.closed:
			return 0, netip.AddrPort{}, net.ErrClosed
		case p := <-conn.queue:
			if !isMedia(p.bytes()) {
				n, from := copy(b, p.bytes()), p.from
				packets.Put(p)
				return n, from, nil
			}
			conn.peer.microphone.receive(p)
			packets.Put(p)
		}
	}
}

func (conn *candidateConn) WriteToAddrPort(data []byte, to netip.AddrPort) (int, error) {
	if isSTUN(data) {
		// A lite agent only answers, and only checks that carry its password.
		conn.router.learn(conn, to)
	}
	conn.send(data, to)
	return len(data), nil
}

func (conn *candidateConn) send(data []byte, to netip.AddrPort) {
	if !conn.socket.send(data, to) {
		conn.peer.end(errTooSlow)
	}
}

var errTooSlow = protocol.Errorf(protocol.CodeTooSlow, "the console does not take its messages in time")

func (conn *candidateConn) Close() error {
	conn.closing.Do(func() {
		close(conn.closed)
		conn.socket.release(conn.router.remove(conn))
	})
	return nil
}

// pion prefers the AddrPort methods above, and closes a candidateConn to end a read.

func (conn *candidateConn) ReadFrom([]byte) (int, net.Addr, error) {
	return 0, nil, errors.ErrUnsupported
}
func (conn *candidateConn) WriteTo([]byte, net.Addr) (int, error) { return 0, errors.ErrUnsupported }
func (conn *candidateConn) LocalAddr() net.Addr                   { return conn.alias }
func (conn *candidateConn) SetDeadline(time.Time) error           { return nil }
func (conn *candidateConn) SetReadDeadline(time.Time) error       { return nil }
func (conn *candidateConn) SetWriteDeadline(time.Time) error      { return nil }

// candidateMux is the ice.UDPMux of one peer, with a candidateConn for each socket.
// pion takes them all for UDP and tells them apart by address, so each has an
// alias with a port number of its own. Consoles never see an alias.
type candidateMux []*candidateConn

func newCandidateMux(peer *Peer, s sockets) candidateMux {
	var mux candidateMux
	add := func(socket socket, router *router) {
		mux = append(mux, &candidateConn{
			peer: peer, socket: socket, router: router,
			alias:  &net.UDPAddr{IP: router.local.Addr().AsSlice(), Port: len(mux) + 1},
			queue:  make(chan *packet, connQueueSize),
			closed: make(chan struct{}),
		})
	}
	for _, udp := range s.udp {
		add(udp, udp.router)
	}
	for _, tcp := range s.tcp {
		add(tcp, tcp.router)
	}
	return mux
}

// byAlias returns the candidateConn whose alias has that port.
func (m candidateMux) byAlias(port uint16) *candidateConn { return m[port-1] }

func (m candidateMux) GetListenAddresses() []net.Addr {
	aliases := make([]net.Addr, len(m))
	for i, conn := range m {
		aliases[i] = conn.alias
	}
	return aliases
}

func (m candidateMux) GetConn(ufrag string, alias net.Addr) (net.PacketConn, error) {
	for _, conn := range m {
		if alias == net.Addr(conn.alias) {
			conn.ufrag = ufrag
			conn.router.add(conn)
			return conn, nil
		}
	}
	return nil, net.UnknownNetworkError(alias.String())
}

// The agent closes each candidateConn with its candidate, which leaves nothing to do.

func (candidateMux) RemoveConnByUfrag(string) {}
func (candidateMux) Close() error             { return nil }
