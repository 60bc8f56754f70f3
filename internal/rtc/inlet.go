package rtc

import (
	"errors"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/consoleproto"
)

const (
	// maxPacket is the longest packet that is sent or taken.
	maxPacket = 1500
	// inletQueue is how many packets may wait for a peer's ICE agent.
	inletQueue = 128
)

// socket is a UDP or TCP socket as an inlet uses it. Neither method blocks.
type socket interface {
	// send reports false when the console has stopped taking packets.
	send(packet []byte, to netip.AddrPort) bool
	release(addresses []netip.AddrPort)
}

type received struct {
	from netip.AddrPort
	n    int
	data [maxPacket]byte
}

var receivedPool = sync.Pool{New: func() any { return new(received) }}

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

	queue   chan *received
	closed  chan struct{}
	closing sync.Once
}

// deliver runs on the socket's reader. RTCP, which has shown the console to be
// alive and has no other use, ends here, and so does an idle microphone.
func (in *inlet) deliver(packet []byte, from netip.AddrPort) {
	if isRTCP(packet) || isMedia(packet) && !in.peer.microphone.admits(packet) {
		return
	}
	r, _ := receivedPool.Get().(*received)
	r.from, r.n = from, copy(r.data[:], packet)
	select {
	case in.queue <- r:
	default:
		receivedPool.Put(r)
		in.router.drop(DropReceiveQueue)
	}
}

func (in *inlet) ReadFromAddrPort(b []byte) (int, netip.AddrPort, error) {
	select {
	case r := <-in.queue:
		defer receivedPool.Put(r)
		return copy(b, r.data[:r.n]), r.from, nil
	case <-in.closed:
		return 0, netip.AddrPort{}, net.ErrClosed
	}
}

func (in *inlet) WriteToAddrPort(packet []byte, to netip.AddrPort) (int, error) {
	if isSTUN(packet) {
		// A lite agent only answers, and only checks that carry its password.
		in.router.learn(in, to)
	}
	if !in.socket.send(packet, to) {
		in.peer.end(errTooSlow)
	}
	return len(packet), nil
}

var errTooSlow = consoleproto.Errorf(consoleproto.CodeTooSlow, "the console does not take its messages in time")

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
			queue:  make(chan *received, inletQueue),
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
