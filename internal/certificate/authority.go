package certificate

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"time"
)

const (
	day          = 24 * time.Hour
	rootLifetime = 20 * 365 * day
	// A leaf's key lies beside the root's, so a short life would protect nothing. Apple allows 825 days.
	leafLifetime = 365 * day
	// backdate allows for browsers whose clocks are behind.
	backdate = 2 * day
)

// authority is a root with its key.
type authority struct{ *tls.Certificate }

// newAuthority makes a root that can vouch only for web servers with these names (RFC 5280 §4.2.1.10),
// so that whoever steals its key cannot pose as another site to the browsers that trust it.
func newAuthority(names []string, now time.Time) (authority, error) {
	domains, addresses := splitNames(names)
	root := &x509.Certificate{
		// Trust stores mix up roots that have the same subject.
		Subject:   pkix.Name{Organization: []string{"mcptt-bridge"}, CommonName: fmt.Sprintf("MCPTT gateway %.40s %.6s", names[0], rand.Text())},
		NotBefore: now.Add(-backdate), NotAfter: now.Add(rootLifetime),
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true,
		KeyUsage: x509.KeyUsageCertSign, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		PermittedDNSDomainsCritical: true, PermittedDNSDomains: domains,
	}
	for _, address := range addresses {
		root.PermittedIPRanges = append(root.PermittedIPRanges, &net.IPNet{IP: address, Mask: net.CIDRMask(8*len(address), 8*len(address))})
	}
	// A kind of name that the constraints do not mention is not constrained at all.
	if len(domains) == 0 {
		root.PermittedDNSDomains = []string{"invalid"}
	}
	if len(addresses) == 0 {
		root.ExcludedIPRanges = []*net.IPNet{{IP: make(net.IP, 4), Mask: make(net.IPMask, 4)}, {IP: make(net.IP, 16), Mask: make(net.IPMask, 16)}}
	}
	pair, err := sign(root, nil)
	return authority{pair}, err
}

func (a authority) file() string {
	sum := sha256.Sum256(a.Leaf.Raw)
	return fmt.Sprintf("%s%x.pem", authorityPrefix, sum[:4])
}

// split parts the names into those that the root may vouch for, and the others.
func (a authority) split(names []string) (covered, others []string) {
	for _, name := range names {
		if a.covers(name) {
			covered = append(covered, name)
		} else {
			others = append(others, name)
		}
	}
	return covered, others
}

func (a authority) covers(name string) bool {
	if address := net.ParseIP(name); address != nil {
		return slices.ContainsFunc(a.Leaf.PermittedIPRanges, func(n *net.IPNet) bool { return n.Contains(address) })
	}
	return slices.ContainsFunc(a.Leaf.PermittedDNSDomains, func(domain string) bool { return strings.HasSuffix("."+name, "."+domain) })
}

// issue returns a server's certificate, with the root behind it.
func (a authority) issue(names []string, now time.Time) (*tls.Certificate, error) {
	return sign(leafTemplate(names, now), a.Certificate)
}

// issued reports whether the leaf is this authority's, and for just these names.
func (a authority) issued(leaf *tls.Certificate, names []string) bool {
	return leaf != nil && leaf.Leaf.CheckSignatureFrom(a.Leaf) == nil && len(leaf.Certificate) > 1 &&
		len(leaf.Leaf.DNSNames)+len(leaf.Leaf.IPAddresses) == len(names) && hasAll(leaf, names)
}

// leafTemplate has no common name, which some programs would test against the root's constraints.
func leafTemplate(names []string, now time.Time) *x509.Certificate {
	domains, addresses := splitNames(names)
	return &x509.Certificate{
		Subject:  pkix.Name{Organization: []string{"mcptt-bridge"}, OrganizationalUnit: []string{"Console"}},
		DNSNames: domains, IPAddresses: addresses,
		NotBefore: now.Add(-backdate), NotAfter: now.Add(leafLifetime), BasicConstraintsValid: true,
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
}

func newKey() (*ecdsa.PrivateKey, error) { return ecdsa.GenerateKey(elliptic.P256(), rand.Reader) }

// sign makes a certificate with a new key. Without an issuer it signs itself.
func sign(template *x509.Certificate, issuer *tls.Certificate) (*tls.Certificate, error) {
	key, err := newKey()
	if err != nil {
		return nil, err
	}
	if issuer == nil {
		issuer = &tls.Certificate{Leaf: template, PrivateKey: key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	if err != nil {
		return nil, err
	}
	leaf, err := x509.ParseCertificate(der)
	return &tls.Certificate{Certificate: append([][]byte{der}, issuer.Certificate...), PrivateKey: key, Leaf: leaf}, err
}

func splitNames(names []string) (domains []string, addresses []net.IP) {
	for _, name := range names {
		if address, err := netip.ParseAddr(name); err == nil {
			addresses = append(addresses, address.AsSlice())
		} else {
			domains = append(domains, name)
		}
	}
	return domains, addresses
}

func hasAll(c *tls.Certificate, names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return c.Leaf.VerifyHostname(name) != nil })
}

// serves reports whether c is there, has the name, and has not expired. One that
// has not begun still serves, since this machine's clock may be the one that is wrong.
func serves(c *tls.Certificate, name string, now time.Time) bool {
	return c != nil && now.Before(c.Leaf.NotAfter) && c.Leaf.VerifyHostname(name) == nil
}

// renewal is when two thirds of a certificate's life have passed.
func renewal(c *tls.Certificate) time.Time {
	return c.Leaf.NotAfter.Add(-c.Leaf.NotAfter.Sub(c.Leaf.NotBefore) / 3)
}
