package media

import (
	"cmp"
	"errors"
	"fmt"
	"hash/maphash"
	"net"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// BearerConfig says where one MBMS subchannel's packets go.
type BearerConfig struct {
	// Destination is the subchannel's multicast group and port.
	Destination netip.AddrPort
	// Centre, if set, is a broadcast centre that gets the packets inside UDP, with Source as their sender.
	Centre netip.AddrPort
	Source netip.Addr
	// Interface names the interface for multicast. If empty, the routing table decides.
	Interface string
	// TTL is the hop limit for multicast. If zero it is the system's, 1.
	TTL uint8
	// Format is that of the speech, if the subchannel carries any.
	Format codec.Format
}

// Bearer is a send-only socket for an MBMS subchannel. As a Sink it may be fed the same speech by the legs of many
// listeners, and sends each packet once (TS 24.380 §10.2.3.5).
type Bearer struct {
	sender
	engine      *Engine
	socket      *socket
	destination netip.AddrPort
	config      BearerConfig
}

// OpenBearer opens a bearer.
func (e *Engine) OpenBearer(config BearerConfig) (*Bearer, error) {
	to := cmp.Or(config.Centre, config.Destination)
	to = netip.AddrPortFrom(to.Addr().Unmap(), to.Port())
	if !to.IsValid() || to.Port() == 0 {
		return nil, errors.New("a bearer needs an address and a port to send to")
	}
	s, err := openSocket(to.Addr().Is6())
	if err != nil {
		return nil, fmt.Errorf("bearer to %s: %w", to, err)
	}
	if err := errors.Join(s.setMulticastTTL(config.TTL), s.setMulticastInterface(config.Interface)); err != nil {
		s.close()
		return nil, fmt.Errorf("bearer to %s: %w", to, err)
	}
	b := &Bearer{engine: e, socket: s, destination: to, config: config}
	b.start(config.Format, b.Send)
	b.out.recent = &recentPackets{seed: maphash.MakeSeed()}

	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		s.close()
		return nil, ErrClosed
	}
	e.open[s] = b.Close
	e.counts.Bearers++
	return b, nil
}

// Send sends a datagram as it is: a floor or MBMS control message.
func (b *Bearer) Send(datagram []byte) {
	var err error
	if c := b.config; c.Centre.IsValid() {
		datagram, err = encapsulate(c.Source, c.Destination, c.TTL, datagram)
	}
	if err != nil || !b.socket.send(datagram, b.destination) {
		b.engine.drop(DropSendFailed)
	}
}

// Close frees the socket. It may be called twice.
func (b *Bearer) Close() {
	b.engine.mu.Lock()
	defer b.engine.mu.Unlock()
	if b.engine.open[b.socket] != nil {
		delete(b.engine.open, b.socket)
		b.engine.counts.Bearers--
		b.socket.close()
	}
}

func (s *socket) setMulticastTTL(ttl uint8) error {
	switch {
	case ttl == 0:
		return nil
	case s.ipv6:
		return unix.SetsockoptInt(s.fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, int(ttl))
	}
	return unix.SetsockoptByte(s.fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, ttl)
}

func (s *socket) setMulticastInterface(name string) error {
	if name == "" {
		return nil
	}
	link, err := net.InterfaceByName(name)
	if err != nil {
		return fmt.Errorf("interface %q: %w", name, err)
	}
	if s.ipv6 {
		return unix.SetsockoptInt(s.fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, link.Index)
	}
	addresses, err := link.Addrs()
	if err != nil {
		return fmt.Errorf("interface %q: %w", name, err)
	}
	for _, address := range addresses {
		if prefix, ok := address.(*net.IPNet); ok && prefix.IP.To4() != nil {
			return unix.SetsockoptInet4Addr(s.fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, [4]byte(prefix.IP.To4()))
		}
	}
	return fmt.Errorf("interface %q has no IPv4 address", name)
}

// bearerLag is how far behind the others a listener's leg may be.
const bearerLag = time.Second

// recentPackets is what a bearer has sent lately. Each leg has its own SSRC and numbering, so only the payload can
// show that two of them carry the same packet. Once a leg is aligned by it, sequence numbers do the rest.
type recentPackets struct {
	seed    maphash.Seed
	packets [64]sentPacket
	next    int
	latest  time.Time
}

type sentPacket struct {
	stamp
	hash uint64
	sent time.Time // Unique, so that it also orders the packets.
}

func (h *recentPackets) add(payload []byte, at stamp, now time.Time) time.Time {
	if !now.After(h.latest) {
		now = h.latest.Add(time.Nanosecond)
	}
	h.latest = now
	h.packets[h.next] = sentPacket{at, maphash.Bytes(h.seed, payload), now}
	h.next = (h.next + 1) % len(h.packets)
	return now
}

// find returns the oldest packet with this payload that was sent after a given time.
func (h *recentPackets) find(payload []byte, after, now time.Time) *sentPacket {
	hash := maphash.Bytes(h.seed, payload)
	for i := range h.packets {
		sent := &h.packets[(h.next+i)%len(h.packets)]
		if sent.hash == hash && sent.sent.After(after) && now.Sub(sent.sent) < bearerLag {
			return sent
		}
	}
	return nil
}

// align reports whether another leg has already brought a packet, and if so puts the route in step with that leg.
func (h *recentPackets) align(r *route, p *packet, now time.Time) bool {
	sent := h.find(p.payload, r.last, now)
	if sent == nil {
		return false
	}
	// A leg in step that repeats a payload, as silence does, is not moved back by it.
	if r.joined && sent.seq != p.seq+r.offset.seq {
		return false
	}
	r.joined, r.offset, r.last = true, sent.minus(p), sent.sent
	return true
}
