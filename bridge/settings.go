package bridge

import (
	"fmt"
	"net/netip"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
)

// settings is one configuration, indexed. A reload replaces it whole.
type settings struct {
	*gatewayconfig.Participating
	servers    *trust.Peers // Who may speak as a controlling function.
	controller controller   // Of private calls, and of groups that name no other.
	groups     map[string]*group
	anyGroup   identity.Index[*group] // The same, by any spelling.
	patches    patches                // The network's, not the configuration's. They outlast a reload.
	radios     *sipua.Route           // Nil unless configured, as is registrar.
	registrar  *sipua.Route
	routes     map[string]*sipua.Route // By their hops, so that each list is probed once.
	codecs     []codec.Name
	bodyLimits multipart.Limits
}

// controller is the way to one controlling function.
type controller struct {
	uri   string
	route *sipua.Route
	// near is an address of its family, to choose ours by. It is zero for a name.
	near netip.Addr
}

type group struct {
	*gatewayconfig.Group
	controller controller
}

// namedServers lists the next hops that are trusted for being next hops.
func namedServers(config *gatewayconfig.Participating) []gatewayconfig.Endpoint {
	if !config.Upstream.TrustsNextHops {
		return nil
	}
	hops := slices.Clone(config.Upstream.NextHop)
	for _, g := range config.Groups {
		if g.Upstream != nil {
			hops = append(hops, g.Upstream.NextHop...)
		}
	}
	return hops
}

// newSettings takes over the routes that it shares with the old settings, which may be nil.
func newSettings(config *gatewayconfig.Participating, servers *trust.Peers, ua *sipua.UA, old *settings) (*settings, error) {
	s := &settings{
		Participating: config, servers: servers, groups: map[string]*group{}, patches: patches{}, routes: map[string]*sipua.Route{},
		bodyLimits: multipart.Limits{Parts: config.Limits.MIMEParts, XMLDepth: config.Limits.XMLDepth},
	}
	var failure error
	routeOver := func(hops []gatewayconfig.Endpoint) *sipua.Route {
		route, err := s.route(ua, hops, old)
		if err != nil {
			failure = err
		}
		return route
	}
	controllerAt := func(uri string, hops []gatewayconfig.Endpoint) controller {
		near, _ := netip.ParseAddr(hops[0].Host)
		return controller{uri, routeOver(hops), near}
	}
	s.controller = controllerAt(config.Upstream.URI, config.Upstream.NextHop)
	s.radios = routeOver(config.Radios.NextHop)
	if config.Location != nil {
		s.registrar = routeOver(config.Location.NextHop)
	}
	for i := range config.Groups {
		g := &group{&config.Groups[i], s.controller}
		if g.Upstream != nil {
			g.controller = controllerAt(g.Upstream.URI, g.Upstream.NextHop)
		}
		s.anyGroup.Add(g.ID, g)
		key := identity.Key(g.ID)
		if s.groups[key] = g; old != nil && old.patches[key] != nil {
			s.patches[key] = old.patches[key]
		}
	}
	for _, name := range config.Media.Codecs {
		s.codecs = append(s.codecs, codec.Name(name))
	}
	if failure != nil {
		s.retire(old)
		return nil, failure
	}
	return s, nil
}

func (s *settings) route(ua *sipua.UA, hops []gatewayconfig.Endpoint, old *settings) (*sipua.Route, error) {
	key := fmt.Sprint(hops)
	if old != nil && old.routes[key] != nil {
		s.routes[key] = old.routes[key]
	}
	if len(hops) == 0 || s.routes[key] != nil {
		return s.routes[key], nil
	}
	urls := make([]string, len(hops))
	for i, hop := range hops {
		urls[i] = hop.String()
	}
	route, err := ua.NewRoute(urls...)
	if err == nil {
		s.routes[key] = route
	}
	return route, err
}

// retire stops the look-ups, and the probes of routes that are not in kept. Either may be nil.
func (s *settings) retire(kept *settings) {
	if s == nil {
		return
	}
	s.servers.Close()
	for key, route := range s.routes {
		if kept == nil || kept.routes[key] == nil {
			route.Close()
		}
	}
}

func (s *settings) group(id string) *group { return s.anyGroup.Get(id) }

func (s *settings) isGroup(id string) bool { return s.group(id) != nil }

// controllerOf takes "" for a private call. A patch is called where its groups are.
func (s *settings) controllerOf(groupID string) controller {
	if g := s.group(groupID); g != nil {
		return g.controller
	}
	if g := s.groups[s.patches.constituent(groupID)]; g != nil {
		return g.controller
	}
	return s.controller
}

func (s *settings) clientMode() bool { return s.Upstream.Mode == gatewayconfig.ModeClient }

// codecsFor lists the configured codecs that can be delivered to a client that speaks this one.
func (s *settings) codecsFor(client codec.Name) []codec.Name {
	return slices.DeleteFunc(slices.Clone(s.codecs), func(name codec.Name) bool { return !codec.CanBridge(name, client) })
}
