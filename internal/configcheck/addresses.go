package configcheck

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

func isLoopback(host string) bool {
	address, _ := netip.ParseAddr(host)
	return address.IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// sharedSpace is for carriers' NAT (RFC 6598).
var sharedSpace = netip.MustParsePrefix("100.64.0.0/10")

// IsPublic reports whether the Internet can reach an address.
func IsPublic(a netip.Addr) bool {
	return a.IsGlobalUnicast() && !a.IsPrivate() && !sharedSpace.Contains(a)
}

// IsNeighbour reports whether an address is another machine's on one of this machine's private networks, and so is not
// the outside of a NAT. Each network is given as this machine's address there, with the prefix length.
func IsNeighbour(a netip.Addr, networks []netip.Prefix) bool {
	return !a.IsLoopback() && !IsPublic(a) && slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Contains(a) }) &&
		!slices.ContainsFunc(networks, func(n netip.Prefix) bool { return n.Addr() == a })
}

// loopbackWebRTC finds a console whose page reaches other machines, though its calls cannot.
func loopbackWebRTC(c *gatewayconfig.Console) []string {
	served := servedBy(c)
	host, port, _ := net.SplitHostPort(c.WebRTC)
	switch {
	case served == "":
	case slices.ContainsFunc(c.ICEServers, func(s gatewayconfig.ICEServer) bool { return s.Secret.IsSet() }):
		// A TURN server on this machine can relay to loopback.
	case isLoopback(host):
		return []string{fmt.Sprintf("console.webrtc is %s, which only this machine can reach, but %s serves the console to others, "+
			"whose users would sign in and then be disconnected; set console.webrtc to 0.0.0.0:%s", c.WebRTC, served, port)}
	case len(c.Advertise) > 0 && !slices.ContainsFunc(c.Advertise, func(a netip.Addr) bool { return !a.IsLoopback() }):
		return []string{fmt.Sprintf("console.advertise has only loopback addresses, but %s serves the console to other machines, "+
			"whose users would sign in and then be disconnected; give an address that they can reach, or remove the key", served)}
	}
	return nil
}

// servedBy names the key which shows that browsers on other machines use the console, or else returns "".
func servedBy(c *gatewayconfig.Console) string {
	if !c.Enabled() {
		return ""
	}
	if host, _, _ := net.SplitHostPort(c.Listen); !isLoopback(host) {
		return "console.listen"
	}
	if public, err := url.Parse(c.PublicURL); err == nil && public.Host != "" {
		if isLoopback(public.Hostname()) {
			return ""
		}
		return "console.public_url"
	}
	if len(c.TrustedProxies) > 0 {
		return "the proxy in console.trusted_proxies"
	}
	return ""
}

// misdirected lists the requests that the gateway would send to itself, for a URI that the right plugin does not have.
func misdirected(config *gatewayconfig.Config, pf *gatewayconfig.Participating, cf *gatewayconfig.Controlling) (list []string) {
	if slices.ContainsFunc(config.Plugins, func(p gatewayconfig.Plugin) bool { return p.Participating == nil && p.Controlling == nil }) {
		return nil // Another plugin's URIs are known only when it runs.
	}
	own, noted := ownAddresses(config.SIP), map[string]bool{}
	try := func(key, uri string, hops []gatewayconfig.Endpoint, plugin, itsURI string) {
		i := slices.IndexFunc(hops, own)
		if i < 0 || sameRoute(uri, itsURI) || noted[uri] {
			return
		}
		remedy := fmt.Sprintf("write %s, or correct next_hop", itsURI)
		if itsURI == "" {
			remedy = "add that plugin, or correct next_hop"
		}
		noted[uri], list = true, append(list, fmt.Sprintf("%s is %s, and its next_hop %s is this gateway, where no %s plugin has that URI, so calls will fail; %s",
			key, uri, hops[i], plugin, remedy))
	}
	var pfURI, cfURI string
	if cf != nil {
		cfURI = cf.URI
	}
	if pf != nil {
		pfURI = pf.URI
	}
	if pf != nil && pf.Upstream.Mode == gatewayconfig.ModeServer {
		try("participating.upstream.uri", pf.Upstream.URI, pf.Upstream.NextHop, gatewayconfig.ControllingPlugin, cfURI)
		for i, g := range pf.Groups {
			if up := g.Upstream; up != nil {
				try(fmt.Sprintf("participating.groups[%d].upstream.uri", i), up.URI, up.NextHop, gatewayconfig.ControllingPlugin, cfURI)
			}
		}
	}
	if cf != nil {
		clear(noted)
		for i, f := range cf.Participating {
			try(fmt.Sprintf("controlling.participating[%d].uri", i), f.URI, f.NextHop, gatewayconfig.ParticipatingPlugin, pfURI)
		}
	}
	return bounded(list)
}

// sameRoute compares as the host routes: by user and host.
func sameRoute(a, b string) bool { return identity.Route(a) == identity.Route(b) }

// ownAddresses returns a test of whether a next hop is one of the gateway's listeners. It looks no name up.
func ownAddresses(sip gatewayconfig.SIP) func(gatewayconfig.Endpoint) bool {
	advertised, advertisedPort, err := net.SplitHostPort(sip.Advertise)
	if err != nil {
		advertised = strings.Trim(sip.Advertise, "[]")
	}
	return func(hop gatewayconfig.Endpoint) bool {
		return slices.ContainsFunc(sip.Listen, func(l gatewayconfig.Endpoint) bool {
			bound, _ := netip.ParseAddr(l.Host)
			to, _ := netip.ParseAddr(hop.Host)
			switch {
			case hop.Transport != l.Transport:
				return false
			case strings.EqualFold(hop.Host, advertised) && advertisedPort == fmt.Sprint(hop.Port):
				return true
			case hop.Port != l.Port:
				return false
			}
			return to == bound || advertisedPort == "" && strings.EqualFold(hop.Host, advertised) ||
				hop.Host == "localhost" && bound.IsLoopback() || bound.IsUnspecified() && (isLoopback(hop.Host) || isOfThisMachine(to))
		})
	}
}

func isOfThisMachine(address netip.Addr) bool {
	all, _ := net.InterfaceAddrs() // Without them there is only a note less.
	return slices.ContainsFunc(all, func(a net.Addr) bool {
		prefix, err := netip.ParsePrefix(a.String())
		return err == nil && prefix.Addr() == address
	})
}
