package site_test

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/certificate"
	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const certExpiry = "mcptt_console_certificate_expiry_timestamp_seconds"

// certURL is the console's address over HTTPS.
func certURL(g *rig.Gateway, host string) string {
	return strings.Replace(g.URL, "http://"+rig.Loopback, "https://"+host, 1)
}

// certFetch gets a page as someone does who has gone past the browser's warning.
func certFetch(t *testing.T, address string) (response *http.Response, body []byte) {
	t.Helper()
	transport := &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}}
	response, err := (&http.Client{Transport: transport, Timeout: rig.Patience}).Get(address)
	require.NoError(t, err)
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	require.NoError(t, err)
	return response, body
}

func certServed(t *testing.T, g *rig.Gateway, host string) []*x509.Certificate {
	t.Helper()
	response, _ := certFetch(t, certURL(g, host)) //nolint:bodyclose // certFetch has closed it.
	return response.TLS.PeerCertificates
}

// certRoot downloads a root, and returns it as a pool too.
func certRoot(t *testing.T, address string) (*x509.Certificate, *x509.CertPool) {
	t.Helper()
	_, body := certFetch(t, address) //nolint:bodyclose // certFetch has closed it.
	block, _ := pem.Decode(body)
	require.NotNil(t, block, "%s", body)
	root, err := x509.ParseCertificate(block.Bytes)
	require.NoError(t, err)
	pool := x509.NewCertPool()
	pool.AddCert(root)
	return root, pool
}

func certPort(t *testing.T, address string) string {
	u, err := url.Parse(address)
	require.NoError(t, err)
	return u.Port()
}

func certAwaitProblem(t *testing.T, g *rig.Gateway, text string, present bool) {
	t.Helper()
	rig.Until(t, "status tells of: "+text, func() bool {
		code, status := g.Get("/status")
		return code == http.StatusOK && strings.Contains(status, text) == present
	})
}

func certRestart(g *rig.Gateway) {
	g.Signal(syscall.SIGINT)
	g.Wait()
	g.Launch()
}

func TestLocalAuthority(t *testing.T) {
	t.Parallel()
	named := func(names ...string) rig.Option {
		return rig.Set("participating.console.certificate", rig.Map{"issuer": "local", "names": names})
	}
	g := rig.Start(t, rig.Hosted(), named(rig.Loopback))
	address := certURL(g, rig.Loopback)
	root, trust := certRoot(t, address+"root.crt")
	g.AwaitLog("SHA-256 " + certificate.Fingerprint(root))
	require.Contains(t, g.Log(), "The console is at "+address)
	require.Contains(t, g.Log(), "mcptt-gateway user invite NAME", "there is no first_user")
	require.NotContains(t, g.Log(), "#invitation")
	response, page := certFetch(t, address+"certificate") //nolint:bodyclose // certFetch has closed it.
	require.Contains(t, string(page), certificate.Fingerprint(root))
	require.Empty(t, response.Header.Get("Strict-Transport-Security"))
	leaf := certServed(t, g, rig.Loopback)[0]
	require.EqualValues(t, leaf.NotAfter.Unix(), g.Metric(certExpiry))

	// An added name must not cost the consoles their trust.
	g.Reload(named(rig.Loopback, "localhost"))
	certAwaitProblem(t, g, "root was not made for localhost", true)
	bob := g.Console("bob", consoleclient.Options{URL: address, RootCAs: trust})

	g.Reload(named("localhost"))
	g.AwaitLog("the console has another root certificate")
	certAwaitProblem(t, g, "root was not made", false)
	_, newTrust := certRoot(t, address+"root.crt")
	g.Console("alice", consoleclient.Options{URL: certURL(g, "localhost"), RootCAs: newTrust})
	require.NoError(t, bob.Err())

	// The key is lost, but the certificate that it signed goes on.
	files, err := filepath.Glob(filepath.Join(g.Dir, "state", "auth", "certificates", "authority-*"))
	require.NoError(t, err)
	require.Len(t, files, 2)
	for _, file := range files {
		require.NoError(t, os.Truncate(file, 100))
	}
	certRestart(g)
	certAwaitProblem(t, g, "it is damaged; restore it", true)
	g.Console("alice", consoleclient.Options{URL: certURL(g, "localhost"), RootCAs: newTrust})
}

func TestExpiryOfTheOperatorsOwnCertificate(t *testing.T) {
	t.Parallel()
	cert, key := tlstest.SelfSigned(t, t.TempDir(), "console")
	g := rig.Start(t, rig.Hosted(), rig.Set("participating.console.tls", rig.Map{"cert": cert, "key": key}))
	require.EqualValues(t, certServed(t, g, rig.Loopback)[0].NotAfter.Unix(), g.Metric(certExpiry))
}
