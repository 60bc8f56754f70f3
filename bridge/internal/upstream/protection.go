package upstream

import (
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// protect applies upstream.protection. All the controlling functions share it, and each sends under its own URI.
func (s *Servers) protect() {
	uris := []string{s.config.Upstream.URI}
	for _, g := range s.config.Groups {
		if g.Upstream != nil && !slices.Contains(uris, g.Upstream.URI) {
			uris = append(uris, g.Upstream.URI)
		}
	}
	s.hop.Set(function.ServerProtection(s.config.Upstream.Protection.ServerProtection, s.config.URI, uris...))
	for a := range s.signedIn {
		if a.csk != nil && s.cskFor() != "" {
			a.csk.configure()
		}
	}
}

// retryUnopened does not wait out the minutes of a back-off, since either end may have been given the right key.
func (s *Servers) retryUnopened() {
	if unopened := slices.Collect(s.affiliationsWhere(func(a *affiliation) bool { return a.unopened })); unopened != nil {
		s.refreshInTurn(slices.Values(unopened))
	}
}

func (s *Servers) cskFor() string {
	if !s.ClientMode() {
		return ""
	}
	return s.config.Upstream.Protection.CSKFor
}

// key returns the user's CSK, or nil if the configuration asks for none.
func (a *Account) key() *clientKey {
	switch wanted := a.servers.cskFor() != ""; {
	case wanted && a.csk == nil:
		a.csk = newClientKey(a)
	case !wanted && a.csk != nil:
		a.csk.close()
		a.csk = nil
	}
	return a.csk
}

func (a *Account) keyFault() string {
	if a.csk == nil {
		return ""
	}
	return a.csk.fault
}

// Hop protects the user's requests and streams towards the servers.
func (a *Account) Hop() *function.Hop {
	if k := a.key(); k != nil {
		return k.hop
	}
	return a.servers.hop
}

func (a *Account) envelope(uploads bool) sipua.Envelope {
	if k := a.key(); k != nil {
		return keyEnvelope{k.hop, k, uploads}
	}
	return a.servers.hop
}

// Hop is the one for a request that names no key.
func (s *Servers) Hop() *function.Hop { return s.hop }

// ProtectXML reports whether a server must prove its requests with a key.
func (s *Servers) ProtectXML() bool {
	config := s.config.Upstream.Protection
	return s.hop.ProtectsXML() || s.cskFor() != "" && (config.Encrypt || config.Sign)
}

// HopOf returns the hop by which a request from a server's address has come, or nil if it names no key of a server's.
// Radios behind the same SIP core have that address too. Their keys are CSKs, so any other is a server's wrong key.
func (s *Servers) HopOf(in *sipua.Incoming) *function.Hop {
	switch id, named := s.base.KeyNamedIn(in.Message); {
	case !named:
	case s.byKey[id] != nil:
		return s.byKey[id].hop
	case s.cskFor() != "":
		if k := s.keyAddressedBy(in, false); k != nil {
			return k.hop
		}
	case s.hop.Holds(id) || id.Purpose() != mikey.CSK:
		return s.hop
	}
	return nil
}

// shownProblems bounds the users whom status names, since one cause may hit them all.
const shownProblems = 10

// Problems lists the hops whose protection fails, and the users who have no key for theirs.
func (s *Servers) Problems() []string {
	var users []string
	for a := range s.signedIn {
		if fault := a.keyFault(); fault != "" {
			users = append(users, a.user.ID+" is not signed in at the server: "+fault)
		} else if a.csk != nil {
			users = a.csk.hop.AddProblem(users)
		}
		users = a.gmsHop.AddProblem(users)
	}
	if slices.Sort(users); len(users) > shownProblems {
		users = append(users[:shownProblems], fmt.Sprintf("%d more users have trouble with their CSKs", len(users)-shownProblems))
	}
	return s.gms.hop.AddProblem(s.hop.AddProblem(users))
}
