package starter

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"

	"github.com/mcptt-bridge/mcptt-bridge/internal/certificate"
)

// mostAdvertised bounds the addresses that a browser must try.
const mostAdvertised = 6

var loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// plan fills in the templates.
type plan struct {
	Domain, Directory, StateDir string

	SIPListen []string
	NextHop   string
	// Media is the address for radios' speech. Behind NAT, Public is the one that they are told.
	Media, Public netip.Addr

	Listen, WebRTC  string
	Advertise       []netip.Addr
	URL, PathPrefix string // URL is empty for plain HTTP on loopback.
	ACME, ACMEPort  bool   // ACMEPort is set if the authority's check needs port 80.

	// notes tell the operator what was chosen for them.
	notes []string
}

func loopbackPlan() *plan {
	return &plan{
		// User IDs outlast addresses, so only a name makes a domain.
		Domain: "site.example", SIPListen: []string{endpoint("udp", loopback)}, NextHop: endpoint("udp", loopback),
		Media: loopback, Listen: "127.0.0.1:8080", WebRTC: "127.0.0.1:8189",
	}
}

func endpoint(transport string, address netip.Addr) string {
	return transport + "://" + netip.AddrPortFrom(address, sipPort).String()
}

func (p *plan) note(format string, args ...any) {
	p.notes = append(p.notes, fmt.Sprintf(format, args...))
}

// newPlan is for a site at t. A service may use any port, whoever writes its files.
func newPlan(t target, m machine, service bool) (*plan, error) {
	p := loopbackPlan()
	addresses := []netip.Addr{t.address}
	if !t.address.IsValid() {
		p.Domain, addresses = t.host, p.addressesOf(t, m)
	}
	address := first(addresses)
	if err := m.checkNotNeighbour(t, address); err != nil {
		return nil, err
	}
	p.setSIP(address, m.has(address))

	// One of this machine's addresses is taken to mean only that one.
	host := ""
	if t.isLocalhost() || t.address.IsValid() && m.has(address) {
		host = address.String()
	}
	if p.WebRTC = net.JoinHostPort(host, strconv.Itoa(webRTCPort)); !m.has(address) {
		p.advertise(addresses, m)
	}
	p.ACME = t.isPublic()
	t.port = p.choosePort(t.port, host, m, service)
	p.Listen, p.URL, p.PathPrefix = net.JoinHostPort(host, strconv.Itoa(t.port)), t.url(), t.path
	p.ACMEPort = p.ACME && t.port != httpsPort
	if t.plain {
		p.note("The console uses https, not http, because a browser gives the microphone only to such a page.")
	}
	p.noteCertificate(t.host, address)
	if _, privileged := m.portFault("", 80); p.ACMEPort && privileged && !service {
		p.note("The authority's check will fail as things are: %s.", certificate.LowPortRemedy)
	}
	p.noteReach(t, address, cmp.Or(first(m.addresses), loopback))
	return p, nil
}

// addressesOf returns at least one address for a name.
func (p *plan) addressesOf(t target, m machine) []netip.Addr {
	if t.isLocalhost() {
		return []netip.Addr{loopback}
	}
	// Debian's /etc/hosts gives a machine's own name a loopback address.
	found := slices.DeleteFunc(m.resolve(t.host), func(a netip.Addr) bool { return !a.IsGlobalUnicast() })
	if len(found) > 0 {
		return found
	}
	own := cmp.Or(first(m.addresses), loopback)
	if !own.IsLoopback() {
		p.note("This machine finds no network address for %s, so the site uses %s. Make sure that other machines find that address. "+
			"If they must go through NAT instead, add the outside address to console.advertise.", t.host, own)
	}
	return []netip.Addr{own}
}

// setSIP keeps the plugins' own messages on loopback, since the controlling plugin trusts their source.
func (p *plan) setSIP(address netip.Addr, own bool) {
	inner, wildcard := loopback, netip.IPv4Unspecified()
	if address.Is6() {
		inner, wildcard = netip.IPv6Loopback(), netip.IPv6Unspecified()
	}
	if p.Media = address; !own {
		p.Media, p.Public = wildcard, address
	}
	p.SIPListen = []string{endpoint("udp", p.Media), endpoint("tcp", p.Media)}
	if address.IsLoopback() {
		inner = address
	} else if own {
		p.SIPListen = append(p.SIPListen, endpoint("udp", inner))
	}
	p.NextHop = endpoint("udp", inner)
}

// advertise serves consoles on both sides of a NAT.
func (p *plan) advertise(public []netip.Addr, m machine) {
	for _, address := range slices.Concat([]netip.Addr{first(public)}, public, m.addresses) {
		if !slices.Contains(p.Advertise, address) && len(p.Advertise) < mostAdvertised {
			p.Advertise = append(p.Advertise, address)
		}
	}
}

func (p *plan) choosePort(given int, host string, m machine, service bool) int {
	port := cmp.Or(given, httpsPort)
	switch fault, privileged := m.portFault(host, port); {
	case fault == "" || privileged && service:
	case given == 0:
		p.note("The console is on port %d, because %s.", spareHTTPS, fault)
		return spareHTTPS
	case privileged:
		p.note("The gateway will not start as things are: %s.", certificate.LowPortRemedy)
	default:
		p.note("The gateway will not start while %s.", fault)
	}
	return port
}

func (p *plan) noteCertificate(name string, address netip.Addr) {
	if !p.ACME {
		p.note("The gateway will make its own certificate authority, and contact nobody. Each browser must install the root once; `run` says how.")
		return
	}
	p.note("%s is a public name, so `run` will ask Let's Encrypt (acme-v02.api.letsencrypt.org) for a certificate. "+
		"By running it you agree to the terms at https://letsencrypt.org/repository/. "+
		"To contact nobody and use the gateway's own authority, change `issuer: acme` to `issuer: local` first.", name)
	if address.IsPrivate() || address.IsLoopback() {
		p.note("Here the name leads to %s, which Let's Encrypt cannot reach. Unless the Internet sees another address, use `issuer: local`.", address)
	}
}

func (p *plan) noteReach(t target, address, own netip.Addr) {
	ports := fmt.Sprintf("%d/tcp, %d/udp and %[2]d/tcp for consoles; %d/udp, %[3]d/tcp and 20000-24999/udp for radios", t.port, webRTCPort, sipPort)
	if p.ACMEPort {
		ports += "; 80/tcp for Let's Encrypt"
	}
	switch {
	case t.isLocalhost() || t.address.IsLoopback():
		p.note("Only this machine can reach %s. For a site that others can use, give `init` a name or an address that they know.", t.host)
	case address.IsLoopback():
		p.note("This machine has no network address, so radios are served only on loopback. Once it has one, put that in sip.listen and media.address.")
	case p.Public.IsValid():
		p.note("%s is not one of this machine's addresses, so the site is set up for NAT. Forward these ports from there to this machine, %s, with the same numbers: %s.",
			address, own, ports)
	default:
		p.note("If there is a firewall, open: %s.", ports)
	}
}
