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
	byUfrag   map[string]*inlet
	byAddress map[netip.AddrPort]*inlet
}

func newRouter(local net.Addr, drop func(string)) *router {
	return &router{
		local: addrPort(local), drop: drop,
		byUfrag: map[string]*inlet{}, byAddress: map[netip.AddrPort]*inlet{},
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
	if in := r.find(packet, from); in != nil {
		in.deliver(packet, from)
	} else {
		r.drop(DropStranger)
	}
}

func (r *router) find(packet []byte, from netip.AddrPort) *inlet {
	r.mu.RLock()
	defer r.mu.RUnlock()
	in := r.byAddress[from]
	if in == nil && isSTUN(packet) {
		if in = r.byUfrag[string(localUfrag(packet))]; in != nil && len(in.routes) >= maxRoutes {
			return nil
		}
		return in
	}
	if in != nil {
		in.peer.heard.Store(true)
	}
	return in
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

func (r *router) add(in *inlet) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.byUfrag[in.ufrag] = in
}

// learn gives an address to the peer whose ICE check came from it. The first
// peer keeps it, so that no console can divert another's packets.
func (r *router) learn(in *inlet, address netip.AddrPort) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byAddress[address] == nil && r.byUfrag[in.ufrag] == in {
		r.byAddress[address] = in
		in.routes = append(in.routes, address)
	}
}

// remove forgets an inlet and returns the addresses that it had.
func (r *router) remove(in *inlet) []netip.AddrPort {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.byUfrag, in.ufrag)
	for _, address := range in.routes {
		delete(r.byAddress, address)
	}
	return in.routes
}
