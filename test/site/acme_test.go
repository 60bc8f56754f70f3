package site_test

import (
	"bytes"
	"crypto/x509"
	"encoding/json"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// acmePebble is an ACME authority on loopback, with a DNS server that leads every name there.
type acmePebble struct {
	directory, ca string
	roots         *x509.CertPool
}

// acmeServe runs a server until the test ends, and waits until it listens at each address.
func acmeServe(t *testing.T, command *exec.Cmd, addresses ...string) {
	var log bytes.Buffer
	command.Stdout, command.Stderr = &log, &log
	require.NoError(t, command.Start())
	t.Cleanup(func() {
		_ = command.Process.Kill() // It may have exited already.
		if _ = command.Wait(); t.Failed() {
			t.Logf("%s:\n%s", command.Path, &log)
		}
	})
	for _, address := range addresses {
		rig.Until(t, command.Path+" listens", func() bool {
			conn, err := net.Dial("tcp", address)
			return err == nil && conn.Close() == nil
		})
	}
}

// acmeStartPebble checks names at one port, by either kind of challenge.
func acmeStartPebble(t *testing.T, port string, lifetime time.Duration) acmePebble {
	dir, api, management, dns := t.TempDir(), rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t)
	cert, key := tlstest.SelfSigned(t, dir, "pebble")
	number, err := strconv.Atoi(port)
	require.NoError(t, err)
	config, err := json.Marshal(rig.Map{"pebble": rig.Map{
		"listenAddress": api, "managementListenAddress": management, "certificate": cert, "privateKey": key,
		"httpPort": number, "tlsPort": number, "certificateValidityPeriod": int(lifetime.Seconds()),
	}})
	require.NoError(t, err)
	file := filepath.Join(dir, "pebble.json")
	require.NoError(t, os.WriteFile(file, config, 0o600))
	dnsAdmin := rig.FreeAddress(t)
	acmeServe(t, exec.Command("pebble-challtestsrv", "-dns01", dns, "-management", dnsAdmin, "-defaultIPv6=", "-http01=", "-https01=", "-tlsalpn01="), dnsAdmin)
	pebble := exec.Command("pebble", "-config", file, "-dnsserver", dns)
	pebble.Env = []string{"PEBBLE_VA_NOSLEEP=1"}
	acmeServe(t, pebble, api, management)
	_, roots := certRoot(t, "https://"+management+"/roots/0")
	return acmePebble{"https://" + api + "/dir", cert, roots}
}

func (p acmePebble) use(httpListen string) rig.Option {
	settings := rig.Map{"directory": p.directory, "ca": p.ca, "email": "admin@example.org"}
	if httpListen != "" {
		settings["http_listen"] = httpListen
	}
	return rig.Set("participating.console.certificate", rig.Map{"issuer": "acme", "names": []string{"localhost", rig.Loopback}, "acme": settings})
}

// await waits until the console serves a certificate of Pebble's other than the old one.
// It outlasts the gateway's first two retries, which a busy machine may need.
func (p acmePebble) await(t *testing.T, g *rig.Gateway, old *x509.Certificate) *x509.Certificate {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		chain := certServed(t, g, "localhost")
		options := x509.VerifyOptions{DNSName: "localhost", Roots: p.roots, Intermediates: x509.NewCertPool(), CurrentTime: chain[0].NotAfter}
		options.Intermediates.AddCert(chain[1])
		if _, err := chain[0].Verify(options); err == nil && !chain[0].Equal(old) {
			return chain[0]
		}
	}
	t.Fatal("the console has no new certificate from Pebble")
	return nil
}

func TestACMERenewsUnderAConsole(t *testing.T) {
	t.Parallel()
	rig.Binary(t)
	g := rig.Prepare(t, rig.Hosted())
	pebble := acmeStartPebble(t, certPort(t, g.URL), 6*time.Second)
	g.Configure(pebble.use(""))
	g.Launch()
	address := certURL(g, rig.Loopback)
	_, trust := certRoot(t, address+"root.crt")
	bob := g.Console("bob", consoleclient.Options{URL: address, RootCAs: trust, Lines: 2})

	first := pebble.await(t, g, nil)
	second := pebble.await(t, g, first)
	require.GreaterOrEqual(t, g.Metric(certExpiry), float64(second.NotAfter.Unix()))
	bob.Must(protocol.StartCall{Kind: protocol.KindChat, Target: rig.Ops})
	require.NoError(t, bob.Err())
}

func TestACMEFailsAndIsRepaired(t *testing.T) {
	t.Parallel()
	rig.Binary(t)
	checked := rig.FreeAddress(t)
	pebble := acmeStartPebble(t, certPort(t, "//"+checked), time.Hour)
	g := rig.Start(t, rig.Hosted(), pebble.use(rig.FreeAddress(t))) // Not where Pebble looks.
	address := certURL(g, "localhost")
	certAwaitProblem(t, g, "the authority could not check localhost", true)
	g.AwaitLog("ACME gives no certificate, so the console uses a local one")
	_, trust := certRoot(t, address+"root.crt")
	g.Console("bob", consoleclient.Options{URL: address, RootCAs: trust})

	g.Reload(pebble.use(checked))
	issued := pebble.await(t, g, nil)
	certAwaitProblem(t, g, "ACME gives no", false)
	g.Console("alice", consoleclient.Options{URL: address, RootCAs: pebble.roots})

	certRestart(g)
	require.True(t, issued.Equal(certServed(t, g, "localhost")[0]), "a restart keeps the certificate")
	require.EqualValues(t, issued.NotAfter.Unix(), g.Metric(certExpiry))
	g.AwaitLog("The console is at " + address)
	require.NotContains(t, g.Log(), "root certificate")
}
