package doctor

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const aDay = 24 * time.Hour

type issued struct {
	*x509.Certificate
	key *ecdsa.PrivateKey
}

// issue makes a certificate that lasts for a year. With no issuer it signs itself.
func issue(t *testing.T, name string, left time.Duration, by *issued) *issued {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	own := &issued{&x509.Certificate{
		Subject: pkix.Name{CommonName: name}, DNSNames: []string{name}, IsCA: true, BasicConstraintsValid: true,
		NotBefore: time.Now().Add(left - 365*aDay), NotAfter: time.Now().Add(left),
	}, key}
	if by == nil {
		by = own
	}
	der, err := x509.CreateCertificate(rand.Reader, own.Certificate, by.Certificate, key.Public(), by.key)
	require.NoError(t, err)
	own.Certificate, err = x509.ParseCertificate(der)
	require.NoError(t, err)
	return own
}

func inPEM(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func (s *site) useChain(section string, chain ...*issued) *site {
	text := ""
	for _, c := range chain {
		text += inPEM("CERTIFICATE", c.Raw)
	}
	key, err := x509.MarshalPKCS8PrivateKey(chain[0].key)
	require.NoError(s.t, err)
	return s.set(section+".cert", s.write("cert.pem", text)).set(section+".key", s.write("key.pem", inPEM("PRIVATE KEY", key)))
}

func TestCertificateOfTheConsole(t *testing.T) {
	s := newSite(t, zone{"here.test": ownPrivate})
	s.openConsole("https://here.test:8443").expect(NotTested, "the gateway gets it when it first runs")
	s.set("pf.console.certificate.names", "other.test").expect(Fault, "its names lack here.test")
	s.set("pf.console.certificate", nil)
	const section = "pf.console.tls"
	s.useChain(section, issue(t, "here.test", 100*aDay, nil)).expect(Note, "does not know the certificate's authority")
	s.useChain(section, issue(t, "here.test", 5*aDay, nil)).expect(Note, "the certificate expires on")
	s.useChain(section, issue(t, "here.test", -aDay, nil)).expect(Fault, "the certificate expired on")
	s.useChain(section, issue(t, "here.test", 400*aDay, nil)).expect(Fault, "is not valid until")
	s.useChain(section, issue(t, "other.test", 100*aDay, nil)).expect(Fault, "is for other.test, and not for here.test")
}

func TestChainAndKeyOfSIP(t *testing.T) {
	s := newSite(t, zone{"sip.test": ownPrivate})
	root := issue(t, "root", 300*aDay, nil)
	middle, old := issue(t, "middle", 200*aDay, root), issue(t, "old", -aDay, root)
	leaf := issue(t, "sip.test", 100*aDay, middle)
	s.set("sip.tls.ca", s.write("root.pem", inPEM("CERTIFICATE", root.Raw))).set("sip.advertise", "sip.test")
	s.useChain("sip.tls", leaf, middle).expect(OK, "the certificate is for sip.test, and valid until")
	s.useChain("sip.tls", leaf).expect(Note, "add its intermediate certificates")
	s.useChain("sip.tls", leaf, old).expect(Fault, "none of the certificates that follow")
	s.useChain("sip.tls", issue(t, "sip.test", 100*aDay, old), old).expect(Fault, `the issuer "old" expired`)
	s.useChain("sip.tls", leaf, middle).set("sip.advertise", ownPrivate).expect(Fault, "and not for "+ownPrivate)
	require.NoError(t, os.Chmod(s.get("sip.tls.key"), 0o644))
	s.set("sip.advertise", nil).expect(Note, "chmod o-r")
	s.useChain("sip.tls", &issued{leaf.Certificate, middle.key}).expect(Fault, "does not match")
}

func TestIdentityProvider(t *testing.T) {
	s := newSite(t, nil)
	var keys atomic.Value
	provider := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		base := "https://" + r.Host
		answer := keys.Load()
		if r.URL.Path != "/keys" {
			answer = rig.Map{"issuer": base, "jwks_uri": base + "/keys", "authorization_endpoint": base + "/a", "token_endpoint": base + "/t"}
		}
		_ = json.NewEncoder(w).Encode(answer)
	}))
	defer provider.Close()
	keys.Store(rig.Map{"keys": []jose.JSONWebKey{{Key: issue(t, "signer", aDay, nil).key.Public()}}})
	s.set("pf.console.public_url", "http://"+s.get("pf.console.listen")).set("pf.console.oidc", rig.Map{"issuer": provider.URL, "client_id": "gateway"})
	s.expect(Fault, "put that authority's certificate in console.oidc.ca")
	s.set("pf.console.oidc.ca", s.write("ca.pem", inPEM("CERTIFICATE", provider.Certificate().Raw))).expect(OK, "it publishes 1 signing key")
	s.expect(OK, "its clock agrees")
	keys.Store(rig.Map{"keys": []any{}})
	s.expect(Fault, "it publishes no signing key")
	s.set("pf.console.oidc.issuer", provider.URL+"/").expect(Fault, "write the issuer exactly")
	s.set("pf.console.oidc.issuer", "http://"+rig.FreeAddress(t)).expect(Fault, "nothing listens there")
}
