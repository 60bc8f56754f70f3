package rtc

import (
	"bytes"
	"net"
	"net/netip"
	"sync"

	"github.com/pion/stun/v4"
)

// maxRoutes bounds the addresses of one console on one socket.
const maxRoutes = 32

// router finds the peer for each packet that reaches one socket. An ICE check
// names its peer; anything else must come from an address that has passed one.
type router struct {
	local netip.AddrPort
	drop  func(reason string)

	mu        sync.RWMutex
	byUfrag   map[string]*candidateConn
	byAddress map[netip.AddrPort]*candidateConn
}

func newRouter(local net.Addr, drop func(string)) *router {
	return &router{
		local: addrPort(local), drop: drop,
		byUfrag: map[string]*candidateConn{}, byAddress: map[netip.AddrPort]*candidateConn{},
	}
}

// addrPort converts a UDP or TCP address, with IPv4 in its own form.
func addrPort(address net.Addr) netip.AddrPort {
	converted, _ := netip.ParseAddrPort(address.String())
	return converted
}

func (r *router) port() uint16 { return r.local.Port() }

func (r *router) route(packet []byte, from netip.AddrPort) {
	if len(packet) > maxPacket {
		r.drop(DropMalformed)
		return
	}
	if conn := r.find(packet, from); conn != nil {
		conn.deliver(packet, from)
	} else {
		r.drop(DropStranger)
	}
}

func (r *router) find(packet []byte, from netip.AddrPort) *candidateConn {
	r.mu.RLock()
	defer r.mu.RUnlock()
	conn := r.byAddress[from]
	if conn == nil && isSTUN(packet) {
		if conn = r.byUfrag[string(localUfrag(packet))]; conn != nil && len(conn.routes) >= maxRoutes {
			return nil
		}
		return conn
	}
	if conn != nil {
		conn.peer.heard.Store(true)
	}
	return conn
}

// localUfrag is our half of an ICE check's USERNAME (RFC 8445 §7.2.2).
func localUfrag(packet []byte) []byte {
	message := stun.Message{Raw: packet}
	if message.Decode() != nil {
		return nil
	}
	username, _ := message.Get(stun.AttrUsername)
	ufrag, _, _ := bytes.Cut(username, []byte(":"))
	return ufrag
}

func (r *router) add(conn *candidateConn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.byUfrag[conn.ufrag] = conn
}

// learn gives an address to the peer whose ICE check came from it. The first
// peer keeps it, so that no console can divert another's packets.
func (r *router) learn(conn *candidateConn, address netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byAddress[address] == nil && r.byUfrag[conn.ufrag] == conn {
		r.byAddress[address] = conn
		conn.routes = append(conn.routes, address)
	}
}

// remove forgets a candidateConn and returns the addresses that it had.
func (r *router) remove(conn *candidateConn) []netip.AddrPort {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.byUfrag, conn.ufrag)
	for _, address := range conn.routes {
		delete(r.byAddress, address)
	}
	return conn.routes
}
