package gatewayconfig

import (
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// Values of [Certificate.Issuer].
const (
	IssuerLocal = "local"
	IssuerACME  = "acme"
)

// Certificate has the gateway get and renew the console's certificate.
type Certificate struct {
	// `local` is an authority that the gateway makes, whose root each browser must install. `acme` asks the authority in `acme.directory`, and agrees to its terms.
	Issuer string `yaml:"issuer" required:"true" enum:"local,acme"`
	// The names and IP addresses by which browsers reach the console. By default the host of `public_url`. An address always gets its certificate from the local authority.
	Names []string `yaml:"names"`
	// Settings for `issuer: acme`.
	ACME ACME `yaml:"acme"`
}

// ACME names a certificate authority that speaks RFC 8555.
type ACME struct {
	// The authority's directory. The default is Let's Encrypt.
	Directory string `yaml:"directory" default:"https://acme-v02.api.letsencrypt.org/directory" format:"url"`
	// An address at which the authority can write to you.
	Email string `yaml:"email"`
	// The authorities that the directory's own certificate is checked against. By default the system's authorities.
	CA string `yaml:"ca" format:"file"`
	// Where to answer the authority's check on port 80, such as `:80`. It is open only during a check. Without it the authority checks the console itself, on port 443.
	HTTPListen string `yaml:"http_listen" format:"address"`
}

func (a *ACME) check(d *decoder) {
	checkAuthorities(d, &a.CA)
	if strings.HasPrefix(strings.ToLower(a.Directory), "http:") {
		d.report(&a.Directory, "ACME works only over HTTPS; use https")
	}
	if user, domain, _ := strings.Cut(a.Email, "@"); a.Email != "" && (user == "" || strings.ContainsAny(user, " :<,") || !hostName.MatchString(domain)) {
		d.report(&a.Email, "%q is not an e-mail address; write one such as admin@example.org, or remove the key", a.Email)
	}
}

func (c *Console) checkCertificate(d *decoder) {
	cert := c.Certificate
	if cert == nil {
		return
	}
	if d.given(&c.TLS.Cert) {
		d.report(&c.Certificate, "and tls both give the console a certificate; remove one")
	}
	for i, name := range cert.Names {
		var ok bool
		if cert.Names[i], ok = certificateName(name); !ok {
			d.report(&cert.Names[i], "%q is not a name or an IP address; write one with no port and no *, such as console.example.org", name)
		}
	}
	if u, err := url.Parse(c.PublicURL); err == nil && u.Host != "" && len(cert.Names) == 0 {
		if u.Scheme != "https" {
			d.report(&c.PublicURL, "begins with http, but with a certificate the console serves only HTTPS; use https")
		}
		name, _ := certificateName(u.Hostname())
		cert.Names = []string{name}
	}
	switch {
	case len(cert.Names) == 0 && !d.faulty(&c.PublicURL):
		d.report(&cert.Names, "is missing; add the name by which browsers reach the console, or set console.public_url")
	case len(cert.Names) > 0 && cert.Issuer == IssuerACME && !slices.ContainsFunc(cert.Names, hostName.MatchString):
		d.report(&cert.Issuer, "ACME needs a name, and %s is an address; use local, or give the console a name", cert.Names[0])
	}
}

// certificateName spells a name or an address as a certificate does.
func certificateName(text string) (name string, ok bool) {
	if address, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return address.Unmap().WithZone("").String(), !address.IsUnspecified()
	}
	return strings.TrimSuffix(strings.ToLower(text), "."), hostName.MatchString(text)
}
