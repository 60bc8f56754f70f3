package doctor

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configcheck"
)

func (m machine) isNeighbour(a netip.Addr) bool { return configcheck.IsNeighbour(a, m.networks) }

func (m machine) isLocal(a netip.Addr) bool {
	return a.IsLoopback() || slices.ContainsFunc(m.networks, func(n netip.Prefix) bool { return n.Addr() == a.WithZone("") })
}

// ownAddresses are those at which other machines can reach a listener.
func (m machine) ownAddresses(bound netip.Addr) (list []netip.Addr) {
	if !bound.IsUnspecified() {
		return []netip.Addr{bound}
	}
	for _, n := range m.networks {
		if a := n.Addr(); a.IsGlobalUnicast() && (a.Is4() || !bound.Is4()) {
			list = append(list, a)
		}
	}
	return list
}

// lookUp asks nobody about an IP address.
func (e *exam) lookUp(ctx context.Context, resolver *net.Resolver, host string) ([]netip.Addr, error) {
	if address, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{address.Unmap()}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	addresses, err := resolver.LookupNetIP(ctx, "ip", host)
	for i := range addresses {
		addresses[i] = addresses[i].Unmap()
	}
	return addresses, err
}

// bound returns the address that a listener with this host gets. It is not valid for a name that does not resolve.
func (e *exam) bound(ctx context.Context, host string) netip.Addr {
	if host == "" {
		return netip.IPv6Unspecified()
	}
	addresses, err := e.lookUp(ctx, e.resolver, host)
	if err != nil {
		return netip.Addr{}
	}
	return addresses[max(0, slices.IndexFunc(addresses, netip.Addr.Is4))]
}

func hostOf(address string) string {
	if host, _, err := net.SplitHostPort(address); err == nil {
		return host
	}
	return address
}

// dial connects, with TLS if there is a configuration for it. All that follows must be done within the timeout.
func (e *exam) dial(ctx context.Context, network, address string, secure *tls.Config) (net.Conn, error) {
	deadline := time.Now().Add(e.timeout)
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	conn, err := e.connect(ctx, network, address)
	if err != nil {
		return nil, err
	}
	if err = conn.SetDeadline(deadline); err == nil && secure != nil {
		client := tls.Client(conn, secure)
		conn, err = client, client.HandshakeContext(ctx)
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// askOverUDP repeats a request until a datagram is taken as its answer, or the timeout has passed.
func (e *exam) askOverUDP(conn net.Conn, request []byte, take func(datagram []byte) bool) error {
	deadline, buffer := time.Now().Add(e.timeout), make([]byte, 1<<16)
	for wait := 500 * time.Millisecond; ; wait *= 2 {
		if err := conn.SetDeadline(time.Now().Add(min(wait, time.Until(deadline)))); err != nil {
			return err
		}
		_, err := conn.Write(request)
		for err == nil {
			var n int
			if n, err = conn.Read(buffer); err == nil && take(buffer[:n]) {
				return nil
			}
		}
		if !errors.Is(err, os.ErrDeadlineExceeded) || !time.Now().Before(deadline) {
			return err
		}
	}
}

// explain words a failure to reach a server. The key is the one that names the authorities for it.
func explain(err error, caKey string) (text, remedy string) {
	if dns, ok := errors.AsType[*net.DNSError](err); ok && dns.IsNotFound {
		return "the name " + dns.Name + " does not resolve", "correct the name, or add it to DNS"
	} else if ok {
		return "the look-up of " + dns.Name + " failed: " + dns.Err, "check the name, and this machine's DNS server"
	}
	if text, remedy, ok := explainTLS(err, caKey); ok {
		return text, remedy
	}
	switch timeout, _ := errors.AsType[net.Error](err); {
	case errors.Is(err, syscall.ECONNREFUSED):
		return "nothing listens there", "start the server, or correct the address, the port and the transport"
	case errors.Is(err, syscall.ENETUNREACH), errors.Is(err, syscall.EHOSTUNREACH):
		return "there is no route to it", "correct the address, or this machine's routes"
	case timeout != nil && timeout.Timeout():
		return "no answer in time", "check the address, that the server runs, and that no firewall is in the way"
	}
	return err.Error(), "check the address and the transport, and read the server's log"
}
