// Package trust decides which addresses may speak as a server.
package trust

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

const (
	lookUpEvery   = 30 * time.Second
	retryEvery    = 2 * time.Second
	lookUpTimeout = 5 * time.Second
)

// Peers is a set of networks, and of next hops whose names are kept resolved.
// It is safe for concurrent use.
type Peers struct {
	networks gatewayconfig.Networks
	resolver *net.Resolver
	stop     context.CancelFunc

	mu       sync.Mutex
	resolved map[gatewayconfig.Endpoint][]netip.Addr
}

// Watch trusts the networks, and the addresses of those hops that are given by
// name. It waits for the first look-up of each name, which may fail. A nil
// resolver is the system's.
func Watch(networks gatewayconfig.Networks, hops []gatewayconfig.Endpoint, resolver *net.Resolver) *Peers {
	ctx, stop := context.WithCancel(context.Background())
	p := &Peers{networks: networks, resolver: resolver, stop: stop, resolved: map[gatewayconfig.Endpoint][]netip.Addr{}}
	var first sync.WaitGroup
	for _, hop := range hops {
		if _, err := netip.ParseAddr(hop.Host); err != nil {
			first.Add(1)
			go p.follow(ctx, hop, sync.OnceFunc(first.Done))
		}
	}
	first.Wait()
	return p
}

// Contains reports whether the address is trusted.
func (p *Peers) Contains(address netip.Addr) bool {
	if p.networks.Contains(address) {
		return true
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, addresses := range p.resolved {
		if slices.Contains(addresses, address) {
			return true
		}
	}
	return false
}

// Close stops the look-ups.
func (p *Peers) Close() { p.stop() }

// follow keeps a name's last addresses while DNS is away, so that calls go on.
func (p *Peers) follow(ctx context.Context, hop gatewayconfig.Endpoint, tried func()) {
	for {
		wait := retryEvery
		if addresses := p.lookUp(ctx, hop); len(addresses) > 0 {
			p.mu.Lock()
			p.resolved[hop] = addresses
			p.mu.Unlock()
			wait = lookUpEvery
		}
		tried()
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (p *Peers) lookUp(ctx context.Context, hop gatewayconfig.Endpoint) (addresses []netip.Addr) {
	ctx, cancel := context.WithTimeout(ctx, lookUpTimeout)
	defer cancel()
	for _, host := range p.hosts(ctx, hop) {
		found, _ := p.resolver.LookupNetIP(ctx, "ip", host) // A name that fails adds nothing.
		for _, address := range found {
			addresses = append(addresses, address.Unmap())
		}
	}
	return addresses
}

// hosts follows RFC 3263 §4.2: SRV for a name without a port, else the name itself.
func (p *Peers) hosts(ctx context.Context, hop gatewayconfig.Endpoint) (hosts []string) {
	if hop.Port == 0 {
		service, protocol := "sip", hop.Transport
		if hop.Transport == "tls" {
			service, protocol = "sips", "tcp"
		}
		_, records, _ := p.resolver.LookupSRV(ctx, service, protocol, hop.Host)
		for _, record := range records {
			hosts = append(hosts, record.Target)
		}
	}
	if len(hosts) == 0 {
		return []string{hop.Host}
	}
	return hosts
}
