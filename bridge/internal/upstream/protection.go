package upstream

import (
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
}

// Hop protects the user's requests and streams towards the servers.
func (a *Account) Hop() *function.Hop { return a.servers.hop }

// Hop is the one for a request that names no key.
func (s *Servers) Hop() *function.Hop { return s.hop }

// ProtectXML reports whether a server must prove its requests with a key.
func (s *Servers) ProtectXML() bool { return s.hop.ProtectsXML() }

// HopOf returns the hop by which a request from a server's address has come, or nil if it names no key of a server's.
// Radios behind the same SIP core have that address too. Their keys are CSKs, so any other is a server's wrong key.
func (s *Servers) HopOf(in *sipua.Incoming) *function.Hop {
	if id, named := s.base.KeyNamedIn(in.Message); named && (s.hop.Holds(id) || id.Purpose() != mikey.CSK) {
		return s.hop
	}
	return nil
}

// Problems lists the hops whose protection fails.
func (s *Servers) Problems() []string { return s.hop.AddProblem(nil) }
