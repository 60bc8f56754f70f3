package ladder

import (
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// channel carries MCPC and floor control between two parties. That of a pre-established session serves one call after another.
type channel struct {
	hop hop
	// hosts are where each end's SIP is, and ports where its control messages are.
	hosts [3]netip.Addr
	ports [3]netip.AddrPort
	// user is at the client's end.
	user    string
	console bool
	// current is the leg that it serves or served last, and next one that waits for its Connect.
	current, next *leg
	// echoes are the packets that were seen once, on a channel where each is traced twice. Otherwise it is nil.
	echoes map[string]bool
}

// place takes the channel's first packet.
func (c *channel) place(h hop, p Packet) {
	first, second := h.ends()
	c.hop, c.hosts = h, [3]netip.Addr{}
	c.hosts[first], c.hosts[second] = p.From.Addr(), p.To.Addr()
}

func (c *channel) busy() bool { return c.current != nil && c.current.open }

// serve moves on to a leg, which ends the one before.
func (c *channel) serve(l *leg) {
	if c.current != nil && c.current != l {
		c.current.open = false
	}
	if c.current = l; c.next == l {
		c.next = nil
	}
}

// serving is the leg that a floor message is about. One may overtake its call's Connect.
func (c *channel) serving() *leg {
	if c.next != nil && c.next.refusal == "" && (c.current == nil || c.current.released && c.next.call.open()) {
		return c.next
	}
	return c.current
}

func (c *channel) isEcho(p Packet) bool {
	if c.echoes == nil {
		return false
	}
	key := string(p.Payload)
	if c.echoes[key] {
		delete(c.echoes, key)
		return true
	}
	c.echoes[key] = true
	return false
}

// claim takes the control address in the SDP of one end.
func (s *sorter) claim(c *channel, by role, address netip.AddrPort) {
	c.ports[by] = address
	s.channels[address] = c
	if by != client {
		s.channels[anyHost(address)] = c
	}
}

// anyHost stands for a port of a server that listens on every address, or that advertises another than its own.
func anyHost(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(netip.Addr{}, address.Port())
}

// channelOf finds a datagram's channel, and the ends that it goes between. Behind NAT only one end is as its SDP says.
func (s *sorter) channelOf(p Packet) (best *channel, from, to role) {
	if !isLine(p.From, p.To) && !isLine(p.To, p.From) {
		most := 1
		for _, key := range []netip.AddrPort{p.From, p.To, anyHost(p.From), anyHost(p.To)} {
			c := s.channels[key]
			if c == nil {
				continue
			}
			first, second := c.hop.ends()
			for _, ends := range [][2]role{{first, second}, {second, first}} {
				if score := likeness(c.ports[ends[0]], p.From) + likeness(c.ports[ends[1]], p.To); score > most {
					best, from, to, most = c, ends[0], ends[1], score
				}
			}
		}
	}
	switch {
	case best != nil:
		return best, from, to
	case s.flows[[2]netip.AddrPort{p.To, p.From}] != nil:
		return s.flow(p.To, p.From), client, participating
	case s.flows[[2]netip.AddrPort{p.From, p.To}] != nil, beginsCall(p):
		return s.flow(p.From, p.To), participating, client
	}
	return nil, 0, 0
}

func likeness(inSDP, seen netip.AddrPort) int {
	switch {
	case inSDP.Port() != seen.Port():
		return 0
	case inSDP == seen, seen.Addr().IsUnspecified():
		return 2
	}
	return 1
}

func beginsCall(p Packet) bool {
	m, _ := mcpc.Unmarshal(p.Payload)
	switch m.(type) {
	case mcpc.Connect, mcpc.Disconnect:
		return true
	}
	return false
}

// flow returns the channel of a console's line, or of a session that began before the trace.
func (s *sorter) flow(server, device netip.AddrPort) *channel {
	key := [2]netip.AddrPort{server, device}
	if s.flows[key] == nil {
		c := &channel{hop: toClient, console: isLine(server, device)}
		c.ports[client] = device
		if !c.console {
			c.place(toClient, Packet{From: server, To: device})
		}
		s.flows[key] = c
	}
	return s.flows[key]
}
