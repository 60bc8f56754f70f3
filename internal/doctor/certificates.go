package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/certificate"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
)

// firstOrder is how long a gateway that has just started may take to get a certificate by ACME.
const firstOrder = time.Minute

func (e *exam) checkCertificates(ctx context.Context) (list []Finding) {
	var names []string
	if public, err := url.Parse(e.console.PublicURL); err == nil && public.Host != "" && !e.behindProxy() {
		names = []string{public.Hostname()}
	}
	if e.console.Certificate != nil {
		list = e.checkManaged(ctx, names)
	} else if e.console.TLS.Enabled() {
		list = checkFiles("console.tls", e.console.TLS, "", names)
	}
	if sip := e.config.SIP; sip.TLS.Enabled() {
		if names = nil; sip.Advertise != "" {
			names = []string{strings.Trim(hostOf(sip.Advertise), "[]")}
		}
		list = append(list, checkFiles("sip.tls", sip.TLS.TLS, sip.TLS.CA, names)...)
	}
	return list
}

func checkFiles(it subject, files gatewayconfig.TLS, caFile string, names []string) []Finding {
	pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	if err != nil {
		return it.fault("the certificate and its key cannot be used: "+err.Error(), "give the two PEM files that were made together, and let the gateway's user read them")
	}
	var chain []*x509.Certificate
	for _, der := range pair.Certificate {
		parsed, err := x509.ParseCertificate(der)
		if err != nil {
			return it.fault(files.Cert+" is damaged: "+err.Error(), "copy it again from its authority")
		}
		chain = append(chain, parsed)
	}
	trust, err := tlsconfig.Client(caFile, nil)
	if err != nil {
		return it.fault(err.Error(), "give a file of certificates in PEM")
	}
	list := checkChain(it, chain, names, trust.RootCAs)
	if info, err := os.Stat(files.Key); err == nil && info.Mode().Perm()&0o004 != 0 {
		list = append(list, it.note("any user of this machine may be able to read "+files.Key, "use chmod o-r")...)
	}
	return list
}

// checkManaged judges the certificate that the gateway gets and renews by itself. It does not contact the authority.
func (e *exam) checkManaged(ctx context.Context, names []string) []Finding {
	it, settings, r := subject("console.certificate"), e.console.Certificate, e.running()
	var stored certificate.Stored
	if !e.runsAsAnotherUser() {
		stored = certificate.Inspect(e.pf)
	}
	list := worded(Fault, stored.Problems, "read the gateway's log")
	for _, name := range names {
		if !covers(settings.Names, name) {
			list = append(list, it.fault("its names lack "+name+", which is the host of public_url", "add it to console.certificate.names")...)
		}
	}
	leaf, local := stored.Leaf, stored.Root != nil
	if leaf == nil && r.found() { // A service has a state folder of its own.
		leaf, local = e.servedCertificate(ctx), settings.Issuer == gatewayconfig.IssuerLocal
	}
	switch {
	case leaf == nil && r.found():
		return append(list, it.notTested("it is not in this user's state folder, and the console does not show it")...)
	case leaf == nil:
		return append(list, it.notTested("the gateway gets it when it first runs")...)
	case local && settings.Issuer == gatewayconfig.IssuerACME && r.status != nil && time.Since(r.status.Started) > firstOrder:
		return append(list, it.fault("none has come by ACME, so browsers get one from the local authority",
			"read the cause in the gateway's log, and let the authority reach this machine by its name on port 443")...)
	case local && settings.Issuer == gatewayconfig.IssuerACME:
		return append(list, it.notTested("none has come by ACME yet, and the gateway asks for one while it runs")...)
	case !r.found() && time.Now().After(leaf.NotAfter):
		return append(list, it.note("the certificate expired on "+day(leaf.NotAfter), "start the gateway, which renews it")...)
	}
	itself := x509.NewCertPool() // The gateway sees to the chain.
	itself.AddCert(leaf)
	list = append(list, checkChain(it, []*x509.Certificate{leaf}, nil, itself)...)
	if stored.RootFile != "" {
		list = append(list, it.notTested(fmt.Sprintf("whether each browser has installed the root, %s", stored.RootFile))...)
	}
	return list
}

func covers(names []string, host string) bool {
	for _, name := range names {
		if strings.EqualFold(name, strings.TrimSuffix(host, ".")) {
			return true
		}
	}
	return false
}

// servedCertificate returns the one that the running console shows, or nil.
func (e *exam) servedCertificate(ctx context.Context) *x509.Certificate {
	address, err := e.ownListener(ctx, e.console.Listen)
	if err != nil {
		return nil
	}
	conn, err := e.dial(ctx, "tcp", address, &tls.Config{InsecureSkipVerify: true, ServerName: e.console.Certificate.Names[0]})
	if err != nil {
		return nil
	}
	defer conn.Close()
	return conn.(*tls.Conn).ConnectionState().PeerCertificates[0]
}
