package gatewayconfig

import (
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/netip"
	"reflect"
	"strings"
)

// report records a fault in the value that field points to, unless that value
// already has one.
func (d *decoder) report(field any, format string, args ...any) {
	d.fail(d.places[field], format, args...)
}

// given reports whether the file has, or tried to have, a value for the field.
func (d *decoder) given(field any) bool {
	at := d.places[field]
	return at != nil && (at.node != nil || at.reported)
}

func (d *decoder) hasKeys(section any) bool {
	n := d.places[section].node
	return n != nil && len(n.Content) > 0
}

func (d *decoder) faulty(field any) bool {
	at := d.places[field]
	return at != nil && at.reported
}

func setDefault(field *string, value string) {
	if *field == "" {
		*field = value
	}
}

// uniqueSet reports a value that appears a second time.
type uniqueSet struct {
	d     *decoder
	what  string
	lines map[string]int
}

func (d *decoder) unique(what string) uniqueSet { return uniqueSet{d, what, map[string]int{}} }

func (s uniqueSet) add(field any, value string) {
	if value == "" || s.d.faulty(field) {
		return
	}
	if line, taken := s.lines[value]; taken {
		s.d.report(field, "the %s %s is also on line %d; change or remove one", s.what, value, line)
		return
	}
	s.lines[value] = s.d.places[field].line
}

func (s uniqueSet) has(value string) bool {
	_, ok := s.lines[value]
	return ok
}

func (c *Config) check(d *decoder) {
	c.Dir = d.dir
	names, uris := d.unique("plugin"), d.unique("URI")
	var sockets sockets
	for i, e := range c.SIP.Listen {
		sockets.claim(d, &c.SIP.Listen[i], e.Transport == "udp", e.Address())
	}
	sockets.claim(d, &c.Admin.Listen, false, c.Admin.Listen)
	for i := range c.Plugins {
		p := &c.Plugins[i]
		names.add(&p.Name, p.Name)
		p.claim(d, uris, &sockets)
	}
	c.preferOpus(d)
}

// claim takes the plugin's URIs and ports, which nothing else may have.
func (p *Plugin) claim(d *decoder, uris uniqueSet, sockets *sockets) {
	if pf := p.Participating; pf != nil {
		uris.add(&pf.URI, pf.URI)
		uris.add(&pf.PreEstablishedURI, pf.PreEstablishedURI)
		sockets.claim(d, &pf.Console.Listen, false, pf.Console.Listen)
		sockets.claim(d, &pf.Console.ICETCP, false, pf.Console.ICETCP)
		sockets.claim(d, &pf.Console.WebRTC, true, pf.Console.WebRTC)
	}
	if cf := p.Controlling; cf != nil {
		uris.add(&cf.URI, cf.URI)
	}
}

// sockets finds two listeners that would need the same port.
type sockets []socket

type socket struct {
	udp        bool
	host, port string
	key        string
}

func (s *sockets) claim(d *decoder, field any, udp bool, address string) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return
	}
	if ip, err := netip.ParseAddr(host); err == nil && ip.IsUnspecified() {
		host = ""
	}
	for _, other := range *s {
		if other.udp == udp && other.port == port && (other.host == host || other.host == "" || host == "") {
			d.report(field, "port %s is taken by %s; choose another", port, other.key)
			return
		}
	}
	*s = append(*s, socket{udp, host, port, d.places[field].key()})
}

func (s *SIP) check(d *decoder) {
	for i, e := range s.Listen {
		if _, err := netip.ParseAddr(e.Host); err != nil {
			d.report(&s.Listen[i], "%q is a name; listen on an IP address, and put the name in sip.advertise", e.Host)
		}
		if e.Transport == "tls" && !d.given(&s.TLS.Cert) {
			d.report(&s.Listen[i], "TLS needs a certificate; set sip.tls.cert and sip.tls.key")
		}
	}
}

func (t *SIPTLS) check(d *decoder) {
	t.TLS.check(d)
	checkAuthorities(d, &t.CA)
}

func (t *TLS) check(d *decoder) {
	switch {
	case d.given(&t.Cert) && !d.given(&t.Key):
		d.report(&t.Key, "is missing; add the private key of the certificate")
	case !d.given(&t.Cert) && (d.given(&t.Key) || d.given(&t.ClientCA)):
		d.report(&t.Cert, "is missing; add the certificate")
	case t.Cert != "" && t.Key != "" && !d.faulty(&t.Key):
		if _, err := tls.LoadX509KeyPair(t.Cert, t.Key); err != nil {
			d.failFile(d.places[&t.Cert], "%s; give a certificate and its own key, both in PEM", strings.TrimPrefix(err.Error(), "tls: "))
		}
	}
	checkAuthorities(d, &t.ClientCA)
}

func checkAuthorities(d *decoder, file *string) {
	if *file == "" {
		return
	}
	if pem, err := readFile(*file); err != nil || !x509.NewCertPool().AppendCertsFromPEM(pem) {
		d.failFile(d.places[file], "%s holds no certificate; give one or more in PEM", *file)
	}
}

func (a *Admin) check(d *decoder) {
	if !isLoopback(a.Listen) && !d.given(&a.Token) {
		d.report(&a.Listen, "%s would show users and calls to the network; set admin.token, or listen on 127.0.0.1", a.Listen)
	}
}

func (p *Plugin) check(d *decoder) {
	if !p.decodeSection(d, *d.places[&p.Config]) && !d.given(&p.Command) {
		d.report(&p.Name, "%q is not built in; use %s or %s, or add a command", p.Name, ParticipatingPlugin, ControllingPlugin)
	}
	if !d.given(&p.Command) {
		for _, field := range []any{&p.Args, &p.SHA256} {
			if d.given(field) {
				d.report(field, "has no effect on a built-in plugin; add a command or remove it")
			}
		}
	}
}

// decodeSection reports whether the plugin has a built-in one's name, and so a section that can be checked.
func (p *Plugin) decodeSection(d *decoder, section place) bool {
	section.parent, section.name = nil, p.Name
	switch p.Name {
	case ParticipatingPlugin:
		p.Participating = new(Participating)
		d.decode(reflect.ValueOf(p.Participating).Elem(), &section, noRules)
	case ControllingPlugin:
		p.Controlling = new(Controlling)
		d.decode(reflect.ValueOf(p.Controlling).Elem(), &section, noRules)
	default:
		return false
	}
	return true
}
