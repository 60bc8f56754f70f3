package transport

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"syscall"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// socketBuffer lets a burst of large INVITEs wait in the kernel.
const socketBuffer = 4 << 20

type listener struct {
	plugin.Listener
	index int
	udp   *net.UDPConn
	tcp   *net.TCPListener
	// One of these is set if the listener is shared.
	guestSocket   *guestSocket
	guestListener *guestListener
	// dualStack is set if the socket takes both IPv4 and IPv6.
	dualStack bool
	// twin stands for the other address family of a dual-stack socket.
	twin *listener
}

// Listen binds an address such as "udp://127.0.0.1:5060". Advertise is the host,
// or host:port, by which peers reach it; it may be empty.
func (s *Stack) Listen(url, advertise string) error {
	scheme, hostPort, _ := strings.Cut(url, "://")
	l := &listener{Listener: plugin.Listener{Transport: plugin.Transport(strings.ToLower(scheme))}}
	address, err := netip.ParseAddrPort(hostPort)
	if err != nil {
		return fmt.Errorf("cannot listen on %q: write it as udp://127.0.0.1:5060 or tls://[::]:5061", url)
	}
	if l.Transport == plugin.TLS && s.options.ServerTLS == nil {
		return fmt.Errorf("cannot listen on %s: TLS needs a certificate and its key", url)
	}
	switch err := s.bind(l, Unmap(address)); {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("cannot listen for SIP on %s: %w; stop the program that holds the port, or choose another", url, syscall.EADDRINUSE)
	case err != nil:
		return fmt.Errorf("cannot listen for SIP on %s: %w", url, err)
	}
	l.Advertised = advertised(l.Address, advertise)
	if s.options.Claim != nil {
		l.share(s.options.Drop)
	}
	l.addTwin(advertise)
	s.listeners = append(s.listeners, l)
	s.numberFaces()
	return nil
}

// bind opens the socket. Unless it is dual-stack, 0.0.0.0 and [::] can share a port.
func (l *listener) bind(address netip.AddrPort, dualStack bool) (err error) {
	family := "6"
	if dualStack {
		family = ""
	} else if address.Addr().Is4() {
		family = "4"
	}
	switch l.Transport {
	case plugin.UDP:
		if l.udp, err = net.ListenUDP("udp"+family, net.UDPAddrFromAddrPort(address)); err == nil {
			l.Address = netip.AddrPortFrom(address.Addr(), addrPort(l.udp.LocalAddr()).Port())
			_ = l.udp.SetReadBuffer(socketBuffer) // The system may grant less.
			_ = l.udp.SetWriteBuffer(socketBuffer)
		}
	case plugin.TCP, plugin.TLS:
		if l.tcp, err = net.ListenTCP("tcp"+family, net.TCPAddrFromAddrPort(address)); err == nil {
			l.Address = netip.AddrPortFrom(address.Addr(), addrPort(l.tcp.Addr()).Port())
		}
	default:
		err = errors.New("the transport must be udp, tcp or tls")
	}
	// A machine without IPv6 gives an IPv4 socket.
	l.dualStack = err == nil && dualStack && addrPort(l.localAddr()).Addr().Is6()
	return err
}

func (l *listener) localAddr() net.Addr {
	if l.udp != nil {
		return l.udp.LocalAddr()
	}
	return l.tcp.Addr()
}

func (l *listener) close() {
	if l.udp != nil {
		_ = l.udp.Close()
	} else {
		_ = l.tcp.Close()
	}
	l.closeGuest()
}

func advertised(bound netip.AddrPort, advertise string) string {
	if _, _, err := net.SplitHostPort(advertise); err == nil {
		return advertise
	}
	address := bound.Addr()
	if address.IsUnspecified() {
		address = interfaceAddress(address.Is4())
	}
	host := cmp.Or(strings.Trim(advertise, "[]"), address.WithZone("").String())
	return net.JoinHostPort(host, strconv.Itoa(int(bound.Port())))
}

// interfaceAddress returns the machine's first address of a family, or loopback.
func interfaceAddress(ipv4 bool) netip.Addr {
	addresses, _ := net.InterfaceAddrs() // Loopback will do if they cannot be listed.
	for _, address := range addresses {
		prefix, err := netip.ParsePrefix(address.String())
		if err == nil && prefix.Addr().Is4() == ipv4 && prefix.Addr().IsGlobalUnicast() {
			return prefix.Addr()
		}
	}
	if ipv4 {
		return netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return netip.IPv6Loopback()
}

// listenerFor picks the listener to send from. A connection needs none of its
// own transport, and borrows another's address for its Via.
func (s *Stack) listenerFor(transport plugin.Transport, remote netip.Addr) *listener {
	var own, borrowed []*listener
	for _, l := range s.faces {
		if l.Transport == transport && l.reaches(remote) {
			own = append(own, l)
		} else if l.reaches(remote) {
			borrowed = append(borrowed, l)
		}
	}
	switch {
	case len(own) > 0:
		return nearest(own, remote)
	case transport == plugin.UDP:
		return nil
	case len(borrowed) > 0:
		return nearest(borrowed, remote)
	default:
		return s.listeners[0]
	}
}

func (l *listener) reaches(remote netip.Addr) bool { return l.Address.Addr().Is4() == remote.Is4() }

// nearest prefers the listener on the address that the routing table would use.
func nearest(candidates []*listener, remote netip.Addr) *listener {
	if len(candidates) == 1 {
		return candidates[0]
	}
	// Connecting a UDP socket asks for the route and sends nothing.
	probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(remote, 5060)))
	if err != nil {
		return candidates[0]
	}
	local := addrPort(probe.LocalAddr()).Addr()
	_ = probe.Close()
	for _, l := range candidates {
		if l.Address.Addr() == local || l.Address.Addr().IsUnspecified() {
			return l
		}
	}
	return candidates[0]
}
