package starter

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configcheck"
)

// machine is what a site's settings depend on.
type machine struct {
	// addresses are those that other machines might reach, the likeliest first.
	addresses []netip.Addr
	// networks are the same, each with its prefix length.
	networks []netip.Prefix
	resolve  func(name string) []netip.Addr
	// listen says why a TCP address could not be listened on.
	listen func(address string) error
}

func thisMachine() machine {
	m := machine{networks: ownNetworks(), resolve: resolve, listen: tryListen}
	for _, network := range m.networks {
		m.addresses = append(m.addresses, network.Addr())
	}
	return m
}

func ownNetworks() []netip.Prefix {
	links, _ := net.Interfaces() // Without them a site still works on loopback, and says so.
	routes, _ := os.ReadFile("/proc/net/route")
	var outward, others []netip.Prefix
	for _, link := range links {
		prefixes, _ := link.Addrs()
		for _, p := range prefixes {
			prefix, err := netip.ParsePrefix(p.String())
			switch {
			case err != nil || !prefix.Addr().IsGlobalUnicast():
			case strings.Contains(string(routes), "\n"+link.Name+"\t00000000\t"): // It has the default route.
				outward = append(outward, prefix)
			case link.Flags&net.FlagUp != 0:
				others = append(others, prefix)
			}
		}
	}
	return slices.Concat(outward, others)
}

// resolve returns nothing for a name that is not known yet, which is no reason to stop.
func resolve(name string) []netip.Addr {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	addresses, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", name)
	for i, address := range addresses {
		addresses[i] = address.Unmap()
	}
	return addresses
}

func tryListen(address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return err
	}
	return listener.Close()
}

func (m machine) has(address netip.Addr) bool {
	return address.IsLoopback() || slices.Contains(m.addresses, address)
}

// checkNotNeighbour refuses a slip that would otherwise be taken for NAT.
func (m machine) checkNotNeighbour(t target, address netip.Addr) error {
	if !configcheck.IsNeighbour(address, m.networks) {
		return nil
	}
	own := m.networks[slices.IndexFunc(m.networks, func(n netip.Prefix) bool { return n.Contains(address) })].Addr()
	if t.address.IsValid() {
		return fmt.Errorf("%s is on this machine's network, but is not this machine's; did you mean %s?", address, own)
	}
	return fmt.Errorf("%s leads to %s, which is on this machine's network, but is not this machine's; point the name at %s, or give that address", t.host, address, own)
}

// ExplainStart adds the remedy to a start that failed for an address which this machine lacks, as after a new DHCP lease.
func ExplainStart(err error, file string) error {
	// A plugin's error comes from another process, as text.
	if err == nil || !strings.Contains(err.Error(), syscall.EADDRNOTAVAIL.Error()) {
		return err
	}
	return fmt.Errorf("%w\nThis machine does not have that address. If its address has changed, replace the old one everywhere in %s. "+
		"`mcptt-gateway doctor%s` names the keys, and this machine's addresses", err, file, configFlag(file))
}

// portFault says in plain words why the console could not have a port, or returns "".
func (m machine) portFault(host string, port int) (fault string, privileged bool) {
	switch err := m.listen(net.JoinHostPort(host, strconv.Itoa(port))); {
	case errors.Is(err, os.ErrPermission):
		return "this user may not listen on port " + strconv.Itoa(port), true
	case errors.Is(err, syscall.EADDRINUSE):
		return "port " + strconv.Itoa(port) + " is in use", false
	}
	return "", false
}

// first prefers IPv4, which every radio has. It is invalid for an empty list.
func first(addresses []netip.Addr) netip.Addr {
	if len(addresses) == 0 {
		return netip.Addr{}
	}
	return addresses[max(slices.IndexFunc(addresses, netip.Addr.Is4), 0)]
}
