package rtc

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// inletQueue is how many packets may wait for a peer's goroutine.
const inletQueue = 128

// socket is a UDP or TCP socket as an inlet uses it. Neither method blocks.
type socket interface {
	// send reports false when the console has stopped taking packets.
	send(packet []byte, to netip.AddrPort) bool
	release(addresses []netip.AddrPort)
}

// inlet is one peer's share of one socket. To pion it is the net.PacketConn of
// a local candidate.
type inlet struct {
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
func (in *inlet) deliver(data []byte, from netip.AddrPort) {
	if isRTCP(data) || isMedia(data) && !in.peer.microphone.wants(data) {
		return
	}
	if path := in.peer.path.Load(); isSTUN(data) && path != nil && path.inlet == in && path.to == from && path.confirm(data) {
		return
	}
	p := getPacket()
	p.from, p.audible, p.n = from, in.peer.microphone.open.Load(), copy(p.data[:], data)
	select {
	case in.queue <- p:
	default:
		packets.Put(p)
		in.router.drop(DropReceiveQueue)
	}
}

// ReadFromAddrPort gives pion the next STUN or DTLS packet, and meanwhile uses
// its goroutine for the microphone. Speech thus stays off the shared reader,
// and ahead of any Floor Release that came after it.
func (in *inlet) ReadFromAddrPort(b []byte) (int, netip.AddrPort, error) {
	for {
		select {
		case <-in.closed:
			return 0, netip.AddrPort{}, net.ErrClosed
		case p := <-in.queue:
			if !isMedia(p.bytes()) {
				n, from := copy(b, p.bytes()), p.from
				packets.Put(p)
				return n, from, nil
			}
			in.peer.microphone.receive(p)
			packets.Put(p)
		}
	}
}

func (in *inlet) WriteToAddrPort(data []byte, to netip.AddrPort) (int, error) {
	if isSTUN(data) {
		// A lite agent only answers, and only checks that carry its password.
		in.router.learn(in, to)
	}
	in.send(data, to)
	return len(data), nil
}

func (in *inlet) send(data []byte, to netip.AddrPort) {
	if !in.socket.send(data, to) {
		in.peer.end(errTooSlow)
	}
}

var errTooSlow = protocol.Errorf(protocol.CodeTooSlow, "the console does not take its messages in time")

func (in *inlet) Close() error {
	in.closing.Do(func() {
		close(in.closed)
		in.socket.release(in.router.remove(in))
	})
	return nil
}

// pion prefers the AddrPort methods above, and closes an inlet to end a read.

func (in *inlet) ReadFrom([]byte) (int, net.Addr, error) { return 0, nil, errors.ErrUnsupported }
func (in *inlet) WriteTo([]byte, net.Addr) (int, error)  { return 0, errors.ErrUnsupported }
func (in *inlet) LocalAddr() net.Addr                    { return in.alias }
func (in *inlet) SetDeadline(time.Time) error            { return nil }
func (in *inlet) SetReadDeadline(time.Time) error        { return nil }
func (in *inlet) SetWriteDeadline(time.Time) error       { return nil }

// candidateMux is the ice.UDPMux of one peer, with an inlet for each socket.
// pion takes them all for UDP and tells them apart by address, so each has an
// alias with a port number of its own. Consoles never see an alias.
type candidateMux []*inlet

func newCandidateMux(peer *Peer, s sockets) candidateMux {
	var mux candidateMux
	add := func(socket socket, router *router) {
		mux = append(mux, &inlet{
			peer: peer, socket: socket, router: router,
			alias:  &net.UDPAddr{IP: router.local.Addr().AsSlice(), Port: len(mux) + 1},
			queue:  make(chan *packet, inletQueue),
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

// byAlias returns the inlet whose alias has that port.
func (m candidateMux) byAlias(port uint16) *inlet { return m[port-1] }

func (m candidateMux) GetListenAddresses() []net.Addr {
	aliases := make([]net.Addr, len(m))
	for i, in := range m {
		aliases[i] = in.alias
	}
	return aliases
}

func (m candidateMux) GetConn(ufrag string, alias net.Addr) (net.PacketConn, error) {
	for _, in := range m {
		if alias == net.Addr(in.alias) {
			in.ufrag = ufrag
			in.router.add(in)
			return in, nil
		}
	}
	return nil, net.UnknownNetworkError(alias.String())
}

// The agent closes each inlet with its candidate, which leaves nothing to do.

func (candidateMux) RemoveConnByUfrag(string) {}
func (candidateMux) Close() error             { return nil }
