package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"syscall"
)

func (e *exam) publicHost(ctx context.Context) (host string, addresses []netip.Addr, err error) {
	public, err := url.Parse(e.console.PublicURL)
	if err != nil || public.Host == "" {
		return "", nil, err
	}
	if host = public.Hostname(); strings.HasSuffix(host, ".localhost") { // Browsers ask nobody (RFC 6761 §6.3).
		return host, []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
	}
	addresses, err = e.lookUp(ctx, e.resolver, host)
	return host, addresses, err
}

func (e *exam) servesTLS() bool { return e.console.TLS.Enabled() || e.console.Certificate != nil }

// behindProxy reports whether the configuration shows that browsers reach another program first.
func (e *exam) behindProxy() bool {
	return len(e.console.TrustedProxies) > 0 || !e.servesTLS() && strings.HasPrefix(e.console.PublicURL, "https:")
}

// checkPublicURL finds out whether the address that browsers are given leads to this gateway's console.
func (e *exam) checkPublicURL(ctx context.Context) []Finding {
	it := subject("console.public_url " + e.console.PublicURL)
	host, addresses, err := e.publicHost(ctx)
	if err != nil {
		text, _ := explain(err, "")
		return it.fault(text, "point the name at this machine in DNS, or put "+e.someAddress()+" in its place")
	} else if host == "" {
		return nil
	}
	public, _ := url.Parse(e.console.PublicURL) // publicHost has read it.
	listenHost, listenPort, _ := net.SplitHostPort(e.console.Listen)
	bound := e.bound(ctx, listenHost)
	samePort := listenPort == cmp.Or(public.Port(), map[string]string{"http": "80", "https": "443"}[public.Scheme])
	direct := samePort && slices.ContainsFunc(addresses, func(a netip.Addr) bool { return a == bound || bound.IsUnspecified() && e.isLocal(a) })
	_, notAddress := netip.ParseAddr(host)
	switch {
	case direct && !bound.IsUnspecified() && !e.canBind(bound),
		!e.behindProxy() && all(addresses, e.isNeighbour) && slices.Contains(e.console.Advertise, addresses[0]):
		return it.fault(fmt.Sprintf("it leads to %s, which is not this machine", listed(addresses)), "point it at "+e.someAddress())
	case direct && e.servesTLS() != (public.Scheme == "https"):
		return it.fault("the console at that address does not speak "+public.Scheme, "use https together with console.certificate or console.tls")
	case notAddress != nil && all(addresses, netip.Addr.IsLoopback) && !bound.IsLoopback() && !strings.HasSuffix(host, "localhost"):
		return it.notTested(fmt.Sprintf("here %s is %s, as /etc/hosts often has it, so what it is on other machines does not show", host, listed(addresses)))
	case direct:
		return it.ok("it leads to console.listen")
	}
	return e.followPublicURL(ctx, it, host, addresses)
}

// followPublicURL is for an address that can lead to the console only through a proxy or a router.
func (e *exam) followPublicURL(ctx context.Context, it subject, host string, addresses []netip.Addr) []Finding {
	local, running := slices.ContainsFunc(addresses, e.isLocal), e.running().found()
	forwarded := !local && slices.ContainsFunc(addresses, func(a netip.Addr) bool { return slices.Contains(e.console.Advertise, a) })
	answer, err := e.askConsole(ctx, e.console.PublicURL)
	var list []Finding
	if answer.tls != nil && e.behindProxy() {
		list = checkChain(it, answer.tls.PeerCertificates, []string{host}, nil)
	}
	remedy := "correct it, or have the proxy or router there pass requests on to " + e.console.Listen
	switch {
	case err == nil && answer.isConsole() && (running || len(e.console.Gateways) > 0):
		return append(it.ok("a console answers there"), list...)
	case err == nil && answer.isConsole():
		return it.fault("a console answers there, but this gateway is not running, so it is another's", remedy)
	case err == nil && answer.status >= http.StatusBadGateway && !running:
		return append(it.notTested("a proxy answers there, but the gateway behind it is not running"), list...)
	case err == nil && (answer.status == http.StatusUnauthorized || answer.status == http.StatusForbidden) && e.behindProxy():
		return append(it.notTested(fmt.Sprintf("the proxy there answers %d to a stranger", answer.status)), list...)
	case err == nil:
		return it.fault(fmt.Sprintf("it leads to something that is not this console, which answers %d", answer.status), remedy+", with the path in console.path_prefix")
	case forwarded:
		return it.notTested("it leads to console.advertise, and whether a router forwards that here shows only from outside")
	case e.behindProxy() && !running && !errors.Is(err, syscall.ECONNREFUSED):
		return it.notTested("the proxy does not answer, and the gateway is not running")
	case !local && !e.behindProxy():
		return it.fault(fmt.Sprintf("it leads to %s, which is not this machine", listed(addresses)),
			"point it at "+e.someAddress()+", or if a router forwards it here, add the router's address to console.advertise")
	}
	text, _ := explain(err, "")
	return it.fault(fmt.Sprintf("console.listen is %s, and at this other address: %s", e.console.Listen, text), remedy)
}

// checkOtherNodes asks the nodes that a console moves to.
func (e *exam) checkOtherNodes(ctx context.Context) []Finding {
	others := slices.DeleteFunc(slices.Clone(e.console.Gateways), func(node string) bool {
		return strings.TrimSuffix(node, "/") == strings.TrimSuffix(e.console.PublicURL, "/")
	})
	return atOnce(others, func(node string) []Finding {
		it := subject("console.gateways " + node)
		switch answer, err := e.askConsole(ctx, node); {
		case err != nil:
			return it.fault(explain(err, ""))
		case !answer.isConsole():
			return it.fault(fmt.Sprintf("what answers there, with %d, is not a console", answer.status), "give that node's console.public_url")
		}
		return it.ok("a console answers there")
	})
}
