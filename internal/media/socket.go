package media

import (
	"net/netip"
	"sync"

	"golang.org/x/sys/unix"
)

// expeditedForwarding is DSCP 46 (RFC 3246) as a traffic class.
const expeditedForwarding = 46 << 2

// socket is a non-blocking UDP socket outside Go's poller, so an idle one needs no goroutine and no buffer.
type socket struct {
	ipv6 bool

	mu  sync.Mutex // Keeps the descriptor from being closed, and reused, under a system call.
	fd  int        // -1 once closed.
	to4 unix.SockaddrInet4
	to6 unix.SockaddrInet6
}

func openSocket(ipv6 bool) (*socket, error) {
	family, level, trafficClass := unix.AF_INET, unix.IPPROTO_IP, unix.IP_TOS
	if ipv6 {
		family, level, trafficClass = unix.AF_INET6, unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	fd, err := newDescriptor(family)
	if err != nil {
		return nil, err
	}
	s := &socket{fd: fd, ipv6: ipv6}
	// Speech works without the marking, so a system that refuses it is no reason to fail.
	_ = unix.SetsockoptInt(fd, level, trafficClass, expeditedForwarding)
	if ipv6 {
		if err := unix.SetsockoptInt(fd, level, unix.IPV6_V6ONLY, 1); err != nil {
			s.close()
			return nil, err
		}
	}
	return s, nil
}

func (s *socket) bind(address netip.AddrPort) error {
	return unix.Bind(s.fd, s.sockaddr(address))
}

// send never waits. It reports whether the system took the datagram; a closed socket swallows it.
func (s *socket) send(datagram []byte, to netip.AddrPort) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fd < 0 || to.Addr().Is6() == s.ipv6 && unix.Sendto(s.fd, datagram, 0, s.sockaddr(to)) == nil
}

// receive fills the batch with what waits, and returns how many datagrams that was.
func (s *socket) receive(b *recvBatch) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd < 0 {
		return 0
	}
	return b.fill(s.fd)
}

func (s *socket) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd >= 0 {
		_ = unix.Close(s.fd) // A UDP socket has nothing to flush.
		s.fd = -1
	}
}

func (s *socket) sockaddr(address netip.AddrPort) unix.Sockaddr {
	if s.ipv6 {
		s.to6.Addr, s.to6.Port = address.Addr().As16(), int(address.Port())
		return &s.to6
	}
	s.to4.Addr, s.to4.Port = address.Addr().As4(), int(address.Port())
	return &s.to4
}
