package rtc

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"syscall"
)

// sockets is where the server listens. Each address has a socket of its own, so
// that a reply leaves from the address that the console sent to.
type sockets struct {
	udp []*udpSocket
	tcp []*tcpSocket
}

func (s *sockets) open(config Config) (err error) {
	if s.udp, err = listenAll("UDP", config.Listen, config, listenUDP); err == nil && config.TCP != "" {
		s.tcp, err = listenAll("TCP", config.TCP, config, listenTCP)
	}
	return err
}

// listenAll opens the same port on each address that hostPort stands for. It
// returns what it has opened even with an error.
func listenAll[Socket interface{ port() uint16 }](
	network, hostPort string, config Config, listen func(netip.AddrPort, func(string)) (Socket, error),
) (open []Socket, err error) {
	resolved, err := net.ResolveUDPAddr("udp", hostPort)
	if err != nil {
		return nil, fmt.Errorf("the WebRTC address %q: %w", hostPort, err)
	}
	addresses, err := expand(resolved.AddrPort().Addr().Unmap(), config.Advertise)
	port := resolved.AddrPort().Port()
	for _, address := range addresses {
		var socket Socket
		switch socket, err = listen(netip.AddrPortFrom(address, port), config.Drop); {
		case err == nil:
			open, port = append(open, socket), socket.port()
		case errors.Is(err, syscall.EADDRINUSE):
			return open, fmt.Errorf("%s port %d for WebRTC is in use; stop what holds it or choose another: %w", network, port, err)
		case !errors.Is(err, syscall.EADDRNOTAVAIL): // An IPv6 address is listed before it can be used.
			return open, fmt.Errorf("listening for WebRTC: %w", err)
		}
	}
	if len(open) == 0 {
		return nil, fmt.Errorf("listening for WebRTC: %w", err)
	}
	return open, nil
}

// expand turns 0.0.0.0 into the host's IPv4 addresses, and :: or no address
// into those of both families. Loopback is among them only if it is advertised
// or all there is.
func expand(listen netip.Addr, advertise []netip.Addr) ([]netip.Addr, error) {
	if listen.IsValid() && !listen.IsUnspecified() {
		return []netip.Addr{listen}, nil
	}
	all, err := net.InterfaceAddrs()
	if err != nil {
		return nil, fmt.Errorf("listing this host's addresses: %w", err)
	}
	var addresses []netip.Addr
	for _, a := range all {
		prefix, err := netip.ParsePrefix(a.String())
		if address := prefix.Addr(); err == nil && address.IsGlobalUnicast() && (address.Is4() || !listen.Is4()) {
			addresses = append(addresses, address)
		}
	}
	for _, address := range advertise {
		if address.IsLoopback() {
			addresses = append(addresses, address)
		}
	}
	if len(addresses) == 0 {
		addresses = append(addresses, netip.AddrFrom4([4]byte{127, 0, 0, 1}))
	}
	slices.SortFunc(addresses, netip.Addr.Compare)
	return slices.Compact(addresses), nil
}

func (s *sockets) addresses() (udp, tcp []netip.AddrPort) {
	for _, socket := range s.udp {
		udp = append(udp, socket.local)
	}
	for _, socket := range s.tcp {
		tcp = append(tcp, socket.local)
	}
	return udp, tcp
}

// flush sends the speech that waits in any batch.
func (s *sockets) flush() {
	for _, socket := range s.udp {
		socket.flush()
	}
}

func (s *sockets) close() {
	for _, socket := range s.udp {
		socket.close()
	}
	for _, socket := range s.tcp {
		socket.close()
	}
}
