// Package radio serves native MCPTT clients over SIP: their registrations and
// publications, their pre-established sessions, and their on-demand calls. It belongs
// to the event loop.
package radio

import (
	"golang.org/x/time/rate"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/mbms"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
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
	// challenges are those that await their answer, by user ID.
	challenges map[string]*loop.Timer
	// questions bounds what is sent to learn who is online.
	questions *rate.Limiter

	keyStore
}

// New returns a service that is ready for [Service.Configure].
func New(base *function.Base, calls *call.Manager, bearers *mbms.Service) *Service {
	return &Service{
		base: base, calls: calls, bearers: bearers, sessions: map[string]*Session{}, opening: map[*Session]struct{}{},
		questions: rate.NewLimiter(presenceRate, presenceRate), keyStore: newKeyStore(base.Keys), challenges: map[string]*loop.Timer{},
	}
}

// Configure applies a configuration, with the route of radios.next_hop or nil.
func (s *Service) Configure(config *gatewayconfig.Participating, nextHop *sipua.Route) {
	if s.config == nil || s.config.Radios.Realm != config.Radios.Realm {
		s.digest = sipua.NewAuthenticator(config.Radios.Realm)
	}
	s.keysGivenUp = s.config != nil && s.config.Keys.Enabled() && !config.Keys.Enabled()
	s.config, s.nextHop = config, nextHop
}

// Add lets a new user have radios.
func (s *Service) Add(u *call.User) {
	radios := &user{User: u, service: s, base: s.base}
	radios.restoreKeys()
	u.Attach(radios)
}

// methods are the requests that a radio may send outside a dialog.
var methods = map[string]func(*user, signalling.Request) *mcptt.Refusal{
	"INVITE":    (*user).serveInvite,
	"REFER":     (*user).serveRefer,
	"MESSAGE":   (*user).serveMessage,
	"PUBLISH":   (*user).servePublish,
	"SUBSCRIBE": (*user).serveSubscribe,
	"REGISTER":  (*user).serveRegister,
}

// Serves reports whether [Service.Take] takes a method.
func (s *Service) Serves(method string) bool { return methods[method] != nil }

// serve takes a request outside a dialog, once it is in the clear. It returns a refusal only if that is still to be sent.
func (u *user) serve(in *sipua.Incoming) *mcptt.Refusal {
	r, refused := signalling.ReadRequest(in, u.base.BodyLimits)
	if refused != nil {
		return refused
	}
	u.service.calls.Canonicalize(&r.Info)
	if r.Method != "REGISTER" || identity.Equal(r.From(), r.To()) { // Otherwise it is the SIP core's.
		u.noteLife()
	}
	return u.keepingAlert(r, func() *mcptt.Refusal { return methods[r.Method](u, r) })
}

// Claims reports whether a request can only be a radio's, though it comes from the address of a server.
func (s *Service) Claims(in *sipua.Incoming) bool {
	if in.Method != "INVITE" && in.Method != "MESSAGE" || s.OpensSession(in) {
		return true
	}
	if !s.config.Keys.Enabled() {
		return false
	}
	id, named := s.base.KeyNamedIn(in.Message)
	return named && id.Purpose() == mikey.CSK
}

// OpensSession reports whether a request asks for a pre-established session.
func (s *Service) OpensSession(in *sipua.Incoming) bool {
	return in.Method == "INVITE" && signalling.SameService(in.RequestURI, s.config.PreEstablishedURI)
}

// isService reports whether a URI is the participating function's own address.
func (s *Service) isService(uri string) bool { return signalling.SameService(uri, s.config.URI) }
