// Package radio serves native MCPTT clients over SIP: their registrations and
// publications, their pre-established sessions, and their on-demand calls. It belongs
// to the event loop.
package radio

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/mbms"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Service takes the requests of radios.
type Service struct {
	base    *function.Base
	calls   *call.Manager
	bearers *mbms.Service

	config   *gatewayconfig.Participating
	nextHop  *sipua.Route // For radios that have not registered here. It may be nil.
	digest   *sipua.Authenticator
	sessions map[string]*Session
	opening  map[*Session]struct{} // Those that are not established yet.
}

// New returns a service that is ready for [Service.Configure].
func New(base *function.Base, calls *call.Manager, bearers *mbms.Service) *Service {
	return &Service{base: base, calls: calls, bearers: bearers, sessions: map[string]*Session{}, opening: map[*Session]struct{}{}}
}

// Configure applies a configuration, with the route of radios.next_hop or nil.
func (s *Service) Configure(config *gatewayconfig.Participating, nextHop *sipua.Route) {
	if s.config == nil || s.config.Radios.Realm != config.Radios.Realm {
		s.digest = sipua.NewAuthenticator(config.Radios.Realm)
	}
	s.config, s.nextHop = config, nextHop
}

// Add lets a new user have radios.
func (s *Service) Add(u *call.User) { u.Attach(&user{User: u, service: s, base: s.base}) }

// methods are the requests that a radio may send outside a dialog.
var methods = map[string]func(*user, signalling.Request) *mcptt.Refusal{
	"INVITE":    (*user).serveInvite,
	"REFER":     (*user).serveRefer,
	"MESSAGE":   (*user).serveMessage,
	"PUBLISH":   (*user).servePublish,
	"SUBSCRIBE": (*user).serveSubscribe,
	"REGISTER":  (*user).serveRegister,
}

// Serves reports whether [Service.Serve] takes a method.
func (s *Service) Serves(method string) bool { return methods[method] != nil }

// Serve takes a user's request outside a dialog. It returns a refusal only if that is still to be sent.
func (s *Service) Serve(sender *call.User, r signalling.Request) *mcptt.Refusal {
	return methods[r.Method](userOf(sender), r)
}

// OpensSession reports whether a request asks for a pre-established session.
func (s *Service) OpensSession(in *sipua.Incoming) bool {
	return in.Method == "INVITE" && signalling.SameService(in.RequestURI, s.config.PreEstablishedURI)
}

// isService reports whether a URI is the participating function's own address.
func (s *Service) isService(uri string) bool { return signalling.SameService(uri, s.config.URI) }
