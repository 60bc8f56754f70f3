// Package starter writes the files of a new site, for `mcptt-gateway init`.
package starter

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
	"golang.org/x/net/publicsuffix"
)

// The ports of a new site.
const (
	httpsPort  = 443
	spareHTTPS = 8443
	sipPort    = 5060
	webRTCPort = 8189
	adminPort  = 9090
)

var (
	hostName = regexp.MustCompile(`^([a-z0-9_]([a-z0-9_-]{0,61}[a-z0-9_])?\.)*[a-z]([a-z0-9_-]{0,61}[a-z0-9_])?$`)
	// pathPrefix is what console.path_prefix takes.
	pathPrefix = regexp.MustCompile(`^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*$`)
	// asBrowsers spells a name as they do, which allows underscores.
	asBrowsers = idna.New(idna.MapForLookup(), idna.StrictDomainName(false), idna.CheckHyphens(false))
)

// target is where browsers are to find the console.
type target struct {
	host    string     // A name in ASCII and lower case, or an address without brackets.
	address netip.Addr // Invalid for a name.
	port    int        // 0 if none was given.
	path    string
	// plain is set if it was given as http://.
	plain bool
}

// parseTarget reads a name or an address, with or without a port, or a URL.
func parseTarget(text string) (t target, err error) {
	text = strings.TrimSpace(text)
	if address, err := netip.ParseAddr(text); err == nil {
		return t, t.setAddress(address)
	}
	if strings.Contains(text, "@") { // Not quoted, since it may hold a password.
		return t, errors.New("init takes this machine's name or address, with no user and no @")
	}
	switch word := strings.ToLower(strings.Trim(text, "<>[]")); {
	case word == "name" || word == "name-or-address":
		return t, fmt.Errorf("%s is only a placeholder; put this machine's name or address in its place, such as dispatch.example.org or 192.0.2.10", text)
	case slices.Contains([]string{".yaml", ".yml", ".csv"}, path.Ext(word)):
		return t, fmt.Errorf("%q looks like a file, but init takes this machine's name or address; to choose the configuration file, use --config", text)
	}
	link := text
	if !strings.Contains(text, "://") {
		link = "https://" + text
	}
	u, err := url.Parse(link)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" {
		return t, notAHost(text)
	}
	if u.Port() != "" {
		if t.port, err = parsePort(u.Port()); err != nil {
			return t, err
		}
	}
	if t.plain = u.Scheme == "http"; t.plain && t.port == 80 {
		t.port = 0
	}
	t.path = strings.TrimRight(strings.TrimSuffix(u.Path, "/index.html"), "/")
	if _, err := netip.ParsePrefix(text); err == nil {
		return t, fmt.Errorf("%s is a network; give only this machine's address, the part before the slash", text)
	} else if !pathPrefix.MatchString(t.path) {
		return t, fmt.Errorf("the console cannot be under %q; leave the path out, or use one such as /dispatch", t.path)
	}
	if address, err := netip.ParseAddr(u.Hostname()); err == nil {
		return t, t.setAddress(address)
	}
	t.host, err = asBrowsers.ToASCII(u.Hostname())
	if t.host = strings.TrimSuffix(t.host, "."); err != nil || !hostName.MatchString(t.host) || len(t.host) > 200 {
		return t, notAHost(text)
	}
	return t, nil
}

func notAHost(text string) error {
	return fmt.Errorf("%q is not a name or an address; give the one by which other machines reach this one, such as dispatch.example.org, 192.0.2.10 or [2001:db8::10]:8443", text)
}

func parsePort(text string) (int, error) {
	port, err := strconv.ParseUint(text, 10, 16)
	switch {
	case err != nil || port == 0:
		return 0, fmt.Errorf("%s is not a port; use 1 to 65535", text)
	case slices.Contains([]uint64{sipPort, webRTCPort, adminPort}, port):
		return 0, fmt.Errorf("the site needs port %d for something else; give the console another, such as %d", port, spareHTTPS)
	}
	return int(port), nil
}

func (t *target) setAddress(address netip.Addr) error {
	t.address = address.Unmap()
	t.host = t.address.String()
	if address.Zone() != "" || !t.address.IsGlobalUnicast() && !t.address.IsLoopback() {
		return fmt.Errorf("a browser on another machine cannot use %s; give this machine's name, or an address that `hostname -I` shows", address)
	}
	return nil
}

func (t target) url() string {
	return "https://" + strings.TrimSuffix(net.JoinHostPort(t.host, strconv.Itoa(t.port)), ":443") + t.path
}

func (t target) isLocalhost() bool { return strings.HasSuffix("."+t.host, ".localhost") }

// reserved are under a public suffix, but no authority issues for them (RFC 2606, 7686 and 8375).
var reserved = []string{"example.com", "example.net", "example.org", "onion", "arpa"}

// isPublic reports whether a public authority could issue a certificate for the host.
func (t target) isPublic() bool {
	if t.address.IsValid() || strings.Contains(t.host, "_") ||
		slices.ContainsFunc(reserved, func(domain string) bool { return strings.HasSuffix("."+t.host, "."+domain) }) {
		return false
	}
	// A suffix with a dot that is not ICANN's is a provider's, such as duckdns.org.
	suffix, icann := publicsuffix.PublicSuffix(t.host)
	return suffix != t.host && (icann || strings.Contains(suffix, "."))
}
