// Package upstream is the participating function's side towards the MCPTT servers: the
// ways to them, the requests that are made on a user's behalf, and what they are told of
// where each user is and in which groups. It belongs to the event loop.
package upstream

import (
	"cmp"
	"maps"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/time/rate"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
)

// Servers are the controlling functions, and the other next hops that the configuration names.
type Servers struct {
	base     *function.Base
	node     string // Tells this gateway from the others of a cluster.
	config   *gatewayconfig.Participating
	trusted  *trust.Peers
	routing  routing
	hop      *function.Hop // To all the controlling functions. It has no keys in client mode.
	gms      *gmsProtection
	byKey    map[mikey.KeyID]*clientKey // The users' CSKs, in client mode.
	signedIn map[*Account]struct{}      // Also those that are signed out but still affiliated.

	keyWarnings *rate.Sometimes
	// misaddressed has the fault of each URI that our requests have come back from.
	misaddressed map[string]string

	unreachable int // How many controlling functions are out of reach.
	// lossesExpected is until when a sign of a restart is no news: a check or a renewal of all is under way.
	lossesExpected time.Time
	hops           *function.HopMeter
	serverUp       *prometheus.GaugeVec
}

// Controller is the way to one controlling function.
type Controller struct {
	uri    string
	route  *sipua.Route
	server *sipua.Server
	// Near is an address of its family, to choose ours by. It is zero for a name.
	Near netip.Addr
}

// New returns Servers that are ready for [Servers.Configure].
func New(base *function.Base, node string) *Servers {
	return &Servers{
		base: base, node: node, misaddressed: map[string]string{}, signedIn: map[*Account]struct{}{}, hops: function.NewHopMeter(base.Metrics),
		hop: base.NewHop(function.Protection{}), byKey: map[mikey.KeyID]*clientKey{}, keyWarnings: &rate.Sometimes{Interval: 10 * time.Second},
		serverUp: base.Metrics.Gauge("server_up", "1 while a controlling function can be reached, and 0 while it cannot.", "server"),
	}
}

// WatchTrusted starts to look up who may speak as a controlling function. It may block, and so stays off the loop.
func WatchTrusted(config *gatewayconfig.Participating, resolver *net.Resolver) *trust.Peers {
	var hops []gatewayconfig.Endpoint
	if config.Upstream.TrustsNextHops {
		hops = slices.Clone(config.Upstream.NextHop)
		for _, g := range config.Groups {
			if g.Upstream != nil {
				hops = append(hops, g.Upstream.NextHop...)
			}
		}
	}
	return trust.Watch(config.Upstream.Trusted, hops, resolver)
}

// Configure applies a configuration, and takes over the look-up. After an error all is as it was.
func (s *Servers) Configure(config *gatewayconfig.Participating, trusted *trust.Peers) error {
	next, err := s.newRouting(config)
	if err != nil {
		trusted.Close()
		return err
	}
	first := s.config == nil
	s.Close()
	s.routing.closeExcept(next)
	s.config, s.trusted, s.routing = config, trusted, next
	s.protect()
	s.protectGMS()
	s.retryUnopened()
	s.base.UA.SetSessionInterval(config.Upstream.SessionExpires)
	s.base.UA.SetProbeInterval(config.Upstream.ProbeInterval)
	s.hops.Follow(slices.Collect(maps.Values(next.routes)))
	s.serverUp.Reset()
	s.measure()
	s.forgetMisaddressed()
	if first {
		s.audit()
	}
	return nil
}

// Close stops the look-up of trusted names.
func (s *Servers) Close() {
	if s.trusted != nil {
		s.trusted.Close()
	}
}

// Trusts reports whether a request from this address comes from a controlling function.
func (s *Servers) Trusts(source netip.Addr) bool { return s.trusted.Contains(source) }

// ClientMode reports whether the server takes us for its users' clients, and not for another server.
func (s *Servers) ClientMode() bool { return s.config.Upstream.Mode == gatewayconfig.ModeClient }

// ControllerOf returns the controlling function of a group. Private calls, and groups that name none, have the default.
func (s *Servers) ControllerOf(group string) Controller {
	return cmp.Or(s.routing.byGroup.Get(group), s.routing.main)
}

// RadioRoute is radios.next_hop, or nil.
func (s *Servers) RadioRoute() *sipua.Route { return s.routing.radios }

// NextHops says how each next hop stands.
func (s *Servers) NextHops() (hops []sipua.HopStatus) {
	for _, key := range slices.Sorted(maps.Keys(s.routing.routes)) {
		hops = append(hops, s.routing.routes[key].Status()...)
	}
	return hops
}
