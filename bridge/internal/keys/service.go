// Package keys keeps the participating function's keyring supplied, and says when it is not. It tells the ring who is
// signed in, subscribes to their group keys, and shows what the ring lacks in the log, in status, in the metrics and on
// consoles. The service belongs to the event loop, and its monitor runs beside it.
package keys

import (
	"iter"
	"maps"
	"net"
	"net/netip"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
)

// Service follows the users of one node.
type Service struct {
	*Monitor
	base    *function.Base
	servers *upstream.Servers
	calls   *call.Manager
	config  *gatewayconfig.Participating
	gms     *trust.Peers // Nil without a subscription.
	// present are the users who are signed in.
	present map[*call.User]*member
}

// member is a user who is signed in.
type member struct {
	account             *upstream.Account
	signedIn, atConsole bool
	token               gatewayconfig.Secret
	subscription        *subscription
}

// New returns a service that is ready for [Service.Configure].
func New(base *function.Base, servers *upstream.Servers, calls *call.Manager) *Service {
	s := &Service{base: base, servers: servers, calls: calls, present: map[*call.User]*member{}}
	s.Monitor = newMonitor(base, func(users []string) { base.Loop.Post(func() { s.warnAll(users) }) })
	calls.ObservePresence(s)
	return s
}

// WatchGMS starts to look up the group management server's addresses, or gives nil. It may block, and so stays off the loop.
func WatchGMS(config *gatewayconfig.Participating, resolver *net.Resolver) *trust.Peers {
	if config.Keys.Subscribe == nil {
		return nil
	}
	var networks gatewayconfig.Networks
	for _, hop := range config.Keys.Subscribe.NextHop {
		if address, err := netip.ParseAddr(hop.Host); err == nil {
			networks = append(networks, netip.PrefixFrom(address, address.BitLen()))
		}
	}
	return trust.Watch(networks, config.Keys.Subscribe.NextHop, resolver)
}

// Configure applies a configuration, and takes over the look-up. After a reload, [Service.FollowAll] must follow.
func (s *Service) Configure(config *gatewayconfig.Participating, gms *trust.Peers) {
	s.stopLookup()
	s.config, s.gms = config, gms
	s.run(config.Keys.Enabled() || slices.ContainsFunc(config.Groups, func(g gatewayconfig.Group) bool { return g.Protect }))
}

// FollowAll returns the steps that bring the users who are signed in into line with a new configuration.
func (s *Service) FollowAll() iter.Seq[func()] {
	return func(yield func(func()) bool) {
		var users []*call.User
		more := yield(func() { users = slices.Collect(maps.Keys(s.present)) })
		for i := 0; more && i < len(users); i++ {
			more = yield(func() { s.follow(users[i]) })
		}
	}
}

// Close is for after the loop has stopped.
func (s *Service) Close() {
	s.stopLookup()
	s.run(false)
}

func (s *Service) stopLookup() {
	if s.gms != nil {
		s.gms.Close()
	}
}

// PresenceChanged implements [call.PresenceObserver].
func (s *Service) PresenceChanged(u *call.User, p call.Presence, account *upstream.Account) {
	if s.present[u] == nil {
		s.present[u] = &member{}
	}
	m := s.present[u]
	m.account, m.atConsole, m.signedIn, m.token = account, p.Shares, p.Connected || p.Registered, p.AccessToken
	s.follow(u)
}

// ServerRestarted implements [call.PresenceObserver]. The subscription may have gone with the server's other state.
func (s *Service) ServerRestarted(u *call.User) {
	if m := s.present[u]; m != nil && m.subscription != nil && m.subscription.sip != nil {
		m.subscription.sip.Refresh()
	}
}

// follow brings the ring, the subscription and the consoles in step with a user.
func (s *Service) follow(u *call.User) {
	m := s.present[u]
	if m == nil {
		return
	}
	// A user with only radios has keys of their own, unless the gateway must be their client towards the server.
	if m.atConsole || m.signedIn && s.config.Upstream.Protection.CSKFor != "" {
		s.base.Keys.SignIn(u.ID, m.token.Reveal(), m.atConsole)
	} else {
		s.base.Keys.SignOut(u.ID)
	}
	s.subscribe(u, m)
	s.warn(u, m)
	if !m.signedIn {
		delete(s.present, u)
	}
}

func (s *Service) warnAll(users []string) {
	for _, id := range users {
		if u := s.calls.UserOf(s.calls.Directory().User(id)); s.present[u] != nil {
			s.warn(u, s.present[u])
		}
	}
}

func (s *Service) warn(u *call.User, m *member) {
	var warnings []keyring.Warning
	if m.atConsole {
		warnings = slices.Concat(s.base.Keys.Warnings(u.ID), s.base.Keys.GatewayWarnings())
	}
	s.noteShown(u.ID, warnings, m.atConsole)
	u.SetKeyWarnings(warnings)
}
