package server

import (
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// site is what one configuration says about who may talk to the listener.
type site struct {
	config *gatewayconfig.Participating
	// hosts are the names that the listener answers to over plain HTTP.
	hosts   map[string]bool
	origins map[string]bool
	csp     string
}

func newSite(config *gatewayconfig.Participating) *site {
	console := &config.Console
	s := &site{config: config, hosts: map[string]bool{"localhost": true, hostName(console.Listen): true}, origins: map[string]bool{}}
	for _, address := range slices.Concat([]string{console.PublicURL}, console.Gateways) {
		if u, err := url.Parse(address); err == nil && u.Host != "" {
			s.hosts[hostName(u.Host)] = true
			s.origins[origin(u)] = true
		}
	}
	for _, address := range console.Origins {
		if u, err := url.Parse(address); err == nil {
			s.origins[origin(u)] = true
		}
	}
	s.csp = contentSecurityPolicy(console.Gateways)
	return s
}

// contentSecurityPolicy allows no inline code and nothing from another site,
// but for connections to the other nodes. AudioWorklets count as scripts.
func contentSecurityPolicy(gateways []string) string {
	connect := []string{"'self'"}
	for _, gateway := range gateways {
		if u, err := url.Parse(gateway); err == nil {
			if strings.HasPrefix(u.Host, "[") { // CSP has no syntax for an IPv6 address.
				u.Host = strings.TrimSuffix("*:"+u.Port(), ":")
			}
			connect = append(connect, origin(u), "ws"+strings.TrimPrefix(origin(u), "http"))
		}
	}
	return "default-src 'none'; script-src 'self'; worker-src 'self'; style-src 'self'; font-src 'self'; " +
		"manifest-src 'self'; img-src 'self' data:; media-src 'self' blob:; connect-src " + strings.Join(connect, " ") +
		"; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
}

// origin spells a URL's origin as a browser does.
func origin(u *url.URL) string {
	defaultPort := ":80"
	if u.Scheme == "https" {
		defaultPort = ":443"
	}
	return u.Scheme + "://" + strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
}

func hostName(hostPort string) string {
	host, _, err := net.SplitHostPort(hostPort)
	if err != nil {
		host = strings.Trim(hostPort, "[]")
	}
	return strings.TrimSuffix(strings.ToLower(host), ".")
}

// knowsHost guards against DNS rebinding, in which a stranger's name is made to
// resolve to us. That cannot be done with an address, nor past a certificate,
// and a proxy on another machine has already chosen us by name.
func (s *site) knowsHost(r *http.Request) bool {
	name, peer := hostName(r.Host), addressOf(r.RemoteAddr)
	_, err := netip.ParseAddr(name)
	return err == nil || r.TLS != nil || s.hosts[name] ||
		!peer.IsLoopback() && s.config.Console.TrustedProxies.Contains(peer)
}

// allowsOrigin admits our own pages, the listed ones, and clients that are not
// browsers. Behind a proxy that ends TLS, our own pages have the scheme https.
func (s *site) allowsOrigin(r *http.Request) bool {
	switch from := r.Header.Get("Origin"); from {
	case "", origin(&url.URL{Scheme: "https", Host: r.Host}):
		return true
	case origin(&url.URL{Scheme: "http", Host: r.Host}):
		return r.TLS == nil || s.origins[from]
	default:
		return s.origins[from]
	}
}

// client returns the last address on the request's way that is not a trusted
// proxy. Whatever stands before it in X-Forwarded-For is that client's own claim.
func (s *site) client(r *http.Request) netip.Addr {
	client := addressOf(r.RemoteAddr)
	hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
	for _, hop := range slices.Backward(hops) {
		earlier := addressOf(strings.TrimSpace(hop))
		if !s.config.Console.TrustedProxies.Contains(client) || !earlier.IsValid() {
			break
		}
		client = earlier
	}
	return client
}

// addressOf reads an IP address with or without a port.
func addressOf(text string) netip.Addr {
	address, _ := netip.ParseAddr(hostName(text))
	return address.Unmap().WithZone("")
}
