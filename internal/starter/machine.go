package starter

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// machine is what a site's settings depend on.
type machine struct {
	// addresses are those that other machines might reach, the likeliest first.
	addresses []netip.Addr
	resolve   func(name string) []netip.Addr
	// listen says why a TCP address could not be listened on.
	listen func(address string) error
}

func thisMachine() machine {
	return machine{addresses: ownAddresses(), resolve: resolve, listen: tryListen}
}

func ownAddresses() []netip.Addr {
	links, _ := net.Interfaces() // Without them a site still works on loopback, and says so.
	routes, _ := os.ReadFile("/proc/net/route")
	var outward, others []netip.Addr
	for _, link := range links {
		prefixes, _ := link.Addrs()
		for _, p := range prefixes {
			prefix, err := netip.ParsePrefix(p.String())
			switch {
			case err != nil || !prefix.Addr().IsGlobalUnicast():
			case strings.Contains(string(routes), "\n"+link.Name+"\t00000000\t"): // It has the default route.
				outward = append(outward, prefix.Addr())
			case link.Flags&net.FlagUp != 0:
				others = append(others, prefix.Addr())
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
