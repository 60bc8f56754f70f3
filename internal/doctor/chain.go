package doctor

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"
)

// expiresSoon is how long before its end a certificate gets a note. One with a short life gets it in the last quarter.
const expiresSoon = 30 * 24 * time.Hour

func day(t time.Time) string { return t.UTC().Format("2006-01-02 15:04 UTC") }

func namesIn(c *x509.Certificate) string {
	names := slices.Clone(c.DNSNames)
	for _, address := range c.IPAddresses {
		names = append(names, address.String())
	}
	if len(names) == 0 {
		return "no name"
	}
	return listed(names)
}

// checkChain judges a certificate, and those that are sent with it. Nil roots are the system's.
func checkChain(it subject, chain []*x509.Certificate, names []string, roots *x509.CertPool) (list []Finding) {
	leaf, now := chain[0], time.Now()
	switch left := leaf.NotAfter.Sub(now); {
	case left < 0:
		list = it.fault("the certificate expired on "+day(leaf.NotAfter), "renew it, or correct this machine's clock")
	case now.Before(leaf.NotBefore):
		list = it.fault("the certificate is not valid until "+day(leaf.NotBefore), "correct this machine's clock, or use the earlier certificate until then")
	case left < min(expiresSoon, leaf.NotAfter.Sub(leaf.NotBefore)/4):
		list = it.note("the certificate expires on "+day(leaf.NotAfter), "renew it")
	}
	for _, name := range names {
		if leaf.VerifyHostname(name) != nil {
			list = append(list, it.fault(fmt.Sprintf("the certificate is for %s, and not for %s", namesIn(leaf), name), "get one that has this name")...)
		}
	}
	if list = append(list, checkIssuers(it, chain, roots)...); len(list) == 0 {
		return it.ok(fmt.Sprintf("the certificate is for %s, and valid until %s", namesIn(leaf), day(leaf.NotAfter)))
	}
	return list
}

func checkIssuers(it subject, chain []*x509.Certificate, roots *x509.CertPool) []Finding {
	leaf := chain[0]
	options := x509.VerifyOptions{Roots: roots, Intermediates: x509.NewCertPool()}
	if now := time.Now(); now.After(leaf.NotAfter) || now.Before(leaf.NotBefore) {
		return nil // That fault hides any other.
	}
	for _, issuer := range chain[1:] {
		options.Intermediates.AddCert(issuer)
	}
	_, err := leaf.Verify(options)
	if err == nil {
		return nil
	}
	const remedy = "put the certificate first in its file, and after it the current ones of its issuers"
	if len(chain) > 1 && !slices.ContainsFunc(chain[1:], func(issuer *x509.Certificate) bool { return leaf.CheckSignatureFrom(issuer) == nil }) {
		return it.fault("none of the certificates that follow the first has signed it", remedy)
	}
	for _, issuer := range chain[1:] {
		if time.Now().After(issuer.NotAfter) {
			return it.fault(fmt.Sprintf("the certificate of the issuer %q expired on %s", issuer.Subject.CommonName, day(issuer.NotAfter)), remedy)
		}
	}
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok {
		return it.fault("a server cannot use the certificate: "+invalid.Error(), "get one that is made for a TLS server")
	}
	return it.note(fmt.Sprintf("this machine does not know the certificate's authority, %q", chain[len(chain)-1].Issuer.CommonName),
		"if that is your own, install its root wherever the gateway is used, and otherwise add its intermediate certificates to the file")
}

// explainTLS is [explain] for the failures of a handshake.
func explainTLS(err error, caKey string) (text, remedy string, ok bool) {
	if wrong, ok := errors.AsType[x509.HostnameError](err); ok {
		return fmt.Sprintf("its certificate is for %s, and not for %s", namesIn(wrong.Certificate), wrong.Host), "use a name that its certificate has", true
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		if remedy = "put that authority's certificate in " + caKey; caKey == "" {
			remedy = "give the server a certificate that browsers trust"
		}
		return "its certificate is from an authority that is not trusted here", remedy, true
	}
	if invalid, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "its certificate is not valid: " + invalid.Err.Error(), "renew it at the server, or correct this machine's clock", true
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok {
		return "it does not speak TLS on that port", "correct the port or the transport", true
	}
	if alert, ok := errors.AsType[*net.OpError](err); ok && alert.Op == "remote error" {
		return "it refuses the TLS handshake: " + alert.Err.Error(), "if it wants a certificate of the gateway's, give one that it trusts, and otherwise read its log", true
	}
	return "", "", false
}
