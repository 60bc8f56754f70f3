package transport

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const (
	lookupLimit = 5 * time.Second
	// maxTargets bounds the addresses that one request may be tried at.
	maxTargets = 8
)

// DefaultPort is the port of a transport when nothing names one.
func DefaultPort(transport plugin.Transport) uint16 {
	if transport == plugin.TLS {
		return 5061
	}
	return 5060
}

// Resolve returns the addresses of a name in the order to try them: by SRV if
// there is no port, else or failing that by A and AAAA (RFC 3263 §4.2).
func Resolve(ctx context.Context, resolver *net.Resolver, to plugin.Destination) ([]netip.AddrPort, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupLimit)
	defer cancel()
	var targets []netip.AddrPort
	var failures error
	for _, server := range servers(ctx, resolver, to) {
		addresses, err := resolver.LookupNetIP(ctx, "ip", server.Target)
		failures = errors.Join(failures, err)
		for _, address := range addresses {
			if target := netip.AddrPortFrom(address.Unmap(), server.Port); !slices.Contains(targets, target) {
				targets = append(targets, target)
			}
		}
	}
	if len(targets) == 0 {
		return nil, fmt.Errorf("no address for %q: %w", to.Host, failures)
	}
	return targets[:min(len(targets), maxTargets)], nil
}

func servers(ctx context.Context, resolver *net.Resolver, to plugin.Destination) []*net.SRV {
	if to.Port != 0 {
		return []*net.SRV{{Target: to.Host, Port: to.Port}}
	}
	service, protocol := "sip", string(to.Transport)
	if to.Transport == plugin.TLS {
		service, protocol = "sips", "tcp"
	}
	// The records come sorted by priority and shuffled by weight. Without any,
	// whatever the reason, the name itself is tried.
	if _, records, _ := resolver.LookupSRV(ctx, service, protocol, to.Host); len(records) > 0 {
		return records[:min(len(records), maxTargets)]
	}
	return []*net.SRV{{Target: to.Host, Port: DefaultPort(to.Transport)}}
}
