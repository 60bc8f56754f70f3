package gatewayconfig

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Endpoint is a SIP transport address, such as udp://192.0.2.1:5060.
type Endpoint struct {
	// Transport is "udp", "tcp" or "tls".
	Transport string
	// Host is a name, or an IP address without brackets.
	Host string
	// Port is 0 for a name that is to be looked up by DNS SRV.
	Port int
}

// Address returns host:port, or the host alone if there is no port.
func (e Endpoint) Address() string {
	if e.Port == 0 {
		return e.Host
	}
	return net.JoinHostPort(e.Host, strconv.Itoa(e.Port))
}

// String returns the form that the file uses.
func (e Endpoint) String() string { return e.Transport + "://" + e.Address() }

func parseEndpoint(text string) (Endpoint, error) {
	transport, address, _ := strings.Cut(text, "://")
	e := Endpoint{Transport: strings.ToLower(transport)}
	if !slices.Contains([]string{"udp", "tcp", "tls"}, e.Transport) {
		return Endpoint{}, fmt.Errorf("%q names no transport; begin with udp://, tcp:// or tls://, as in udp://192.0.2.1:5060", text)
	}
	var err error
	if e.Host, e.Port, err = splitHost(address); err != nil {
		return Endpoint{}, err
	}
	if _, err := netip.ParseAddr(e.Host); err == nil && e.Port == 0 {
		e.Port = 5060
		if e.Transport == "tls" {
			e.Port = 5061
		}
	}
	return e, nil
}

// A name's last label starts with a letter, which keeps 10.0.0.256 from passing as one.
var hostName = regexp.MustCompile(`^([A-Za-z0-9_-]+\.)*[A-Za-z][A-Za-z0-9_-]*\.?$`)

// splitHost reads a host with an optional port.
func splitHost(text string) (host string, port int, err error) {
	host, digits, err := net.SplitHostPort(text)
	if err != nil {
		host = strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")
	} else if port, err = parsePort(digits); err != nil {
		return "", 0, err
	}
	if _, err := netip.ParseAddr(host); err != nil && !hostName.MatchString(host) {
		return "", 0, fmt.Errorf("%q is not a host; write a name or an IP address, as in 192.0.2.1:5060 or [2001:db8::1]:5060", text)
	}
	return host, port, nil
}

func parsePort(text string) (int, error) {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return 0, fmt.Errorf("%q is not a port; use 1 to 65535", text)
	}
	return int(port), nil
}

// Networks is a list of addresses and networks.
type Networks []netip.Prefix

// Contains reports whether the address is in any of the networks.
func (n Networks) Contains(address netip.Addr) bool {
	address = address.Unmap().WithZone("")
	return slices.ContainsFunc(n, func(p netip.Prefix) bool { return p.Contains(address) })
}

// with adds those of the hops that are given as addresses.
func (n Networks) with(hops []Endpoint) Networks {
	for _, hop := range hops {
		if network, err := parseNetwork(hop.Host); err == nil && !n.Contains(network.Addr()) {
			n = append(n, network)
		}
	}
	return n
}

func parseNetwork(text string) (netip.Prefix, error) {
	if address, err := parseAddr(text); err == nil {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil {
		return network, fmt.Errorf("%q is not an IP address or network; write 192.0.2.7 or 192.0.2.0/24", text)
	}
	if network != network.Masked() {
		return netip.Prefix{}, fmt.Errorf("%q could mean one host or its network; write %s or %s", text, network.Addr(), network.Masked())
	}
	return network, nil
}

func parseAddr(text string) (netip.Addr, error) {
	address, err := netip.ParseAddr(text)
	if err != nil {
		return address, fmt.Errorf("%q is not an IP address; write one with no port, such as 192.0.2.1 or 2001:db8::1", text)
	}
	return address.Unmap(), nil
}

func parseAddrPort(text string) (netip.AddrPort, error) {
	address, err := netip.ParseAddrPort(text)
	if err != nil || address.Port() == 0 {
		return netip.AddrPort{}, fmt.Errorf("%q is not an IP address with a port; write one such as 239.1.1.1:5000", text)
	}
	return address, nil
}

// PortRange is a range of ports, both ends included.
type PortRange struct{ First, Last int }

// String returns the form that the file uses.
func (r PortRange) String() string { return fmt.Sprintf("%d-%d", r.First, r.Last) }

func parsePortRange(text string) (PortRange, error) {
	from, to, _ := strings.Cut(text, "-")
	first, errFirst := parsePort(strings.TrimSpace(from))
	last, errLast := parsePort(strings.TrimSpace(to))
	if errFirst != nil || errLast != nil || last-first < 3 {
		return PortRange{}, fmt.Errorf("%q is not a range of four or more ports; write one such as 20000-29999", text)
	}
	return PortRange{first, last}, nil
}

// Size is a number of bytes, which the file may give with a unit, as in 32KiB.
type Size int64

var (
	sizeSyntax = regexp.MustCompile(`^(\d+) ?([a-z]*)$`)
	sizeUnits  = map[string]Size{"": 1, "b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30}
)

func parseSize(text string) (Size, error) {
	if m := sizeSyntax.FindStringSubmatch(strings.ToLower(text)); m != nil {
		if n, err := strconv.ParseUint(m[1], 10, 32); err == nil && sizeUnits[m[2]] != 0 {
			return Size(n) * sizeUnits[m[2]], nil
		}
	}
	return 0, fmt.Errorf("%q is not a size; write a whole number of bytes, kB, MB, GB, KiB, MiB or GiB", text)
}

func parseDuration(text string) (time.Duration, error) {
	duration, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		return 0, fmt.Errorf("%q is not a duration; give a number with a unit, such as 500ms, 2s, 10m or 12h", text)
	}
	return duration, nil
}

func parseInt(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil {
		return 0, fmt.Errorf("%q is not a whole number; write digits only", text)
	}
	return n, nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither true nor false; use one of those", text)
}

// isLoopback reports whether only this machine can reach a listening address.
func isLoopback(address string) bool {
	host, _, _ := net.SplitHostPort(address)
	return isLoopbackHost(host)
}

func isLoopbackHost(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "localhost" || err == nil && ip.IsLoopback()
}
