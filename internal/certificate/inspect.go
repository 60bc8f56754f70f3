package certificate

import (
	"crypto/x509"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// Stored is what the state folder holds for console.certificate. Before the first run it is empty.
type Stored struct {
	// Leaf is the certificate from ACME if there is one, even an expired one, and otherwise the local one.
	Leaf *x509.Certificate
	// Root is the root that browsers must install, and RootFile a copy of it. Both are unset if Leaf came by ACME.
	Root     *x509.Certificate
	RootFile string
	// Problems are the faults of the local authority, each with its remedy.
	Problems []string
}

// Inspect reads the state folder. It writes nothing and contacts nobody.
func Inspect(config *gatewayconfig.Participating) (found Stored) {
	settings, s, now := config.Console.Certificate, storeOf(config), time.Now()
	if settings == nil {
		return found
	}
	leaf, err := s.load(localFile)
	if err == nil {
		found = Stored{Leaf: leaf.Leaf, Root: local{leaf: leaf}.root(), RootFile: s.path(rootFile)}
	}
	if a, err := s.choose(settings.Names, leaf, now); err != nil {
		found.Problems = []string{err.Error()}
	} else if a.Certificate != nil {
		found.Problems = s.shortcomings(a, settings.Names, now)
	}
	if settings.Issuer != gatewayconfig.IssuerACME {
		return found
	}
	if public := s.loadPublic(settings.ACME.Directory, settings.Names); public != nil {
		found.Leaf, found.Root, found.RootFile = public.Leaf, nil, ""
	}
	return found
}
