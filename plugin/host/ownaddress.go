package host

import (
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// ownAddresses holds the ports of each name and address by which the host is reached.
type ownAddresses map[string][]int

// newOwnAddresses takes the advertised addresses, which are the public ones behind NAT, and
// the bound ones. A wildcard stands for each address that the machine has now.
func newOwnAddresses(listeners []plugin.Listener) ownAddresses {
	own := ownAddresses{}
	add := func(host string, port int) { own[hostKey(host)] = append(own[hostKey(host)], port) }
	for _, l := range listeners {
		host, text, _ := net.SplitHostPort(l.Advertised) // It always has a port.
		port, _ := strconv.Atoi(text)
		add(host, port)
		bound, port := l.Address.Addr(), int(l.Address.Port())
		if add(bound.String(), port); !bound.IsUnspecified() {
			continue
		}
		addresses, _ := net.InterfaceAddrs() // The advertised one will do if they cannot be listed.
		for _, address := range addresses {
			if prefix, err := netip.ParsePrefix(address.String()); err == nil && prefix.Addr().Is4() == bound.Is4() {
				add(prefix.Addr().String(), port)
			}
		}
	}
	return own
}

// has judges a URI without a port by its host alone.
func (o ownAddresses) has(uri *sip.Uri) bool {
	ports, found := o[hostKey(uri.Host)]
	return found && (uri.Port == 0 || slices.Contains(ports, uri.Port))
}

// hostKey is the same for each way to write a name or an address.
func hostKey(host string) string {
	if address, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil {
		return address.Unmap().WithZone("").String()
	}
	return strings.ToLower(host)
}
