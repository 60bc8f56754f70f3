package upstream

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// routing is the next hops of one configuration.
type routing struct {
	main        Controller
	gms         Controller // Zero unless configured. Only its route is probed.
	byGroup     identity.Index[Controller]
	radios      *sipua.Route // Nil unless configured, as is registrar.
	registrar   *sipua.Route
	routes      map[string]*sipua.Route // By their hops, so that each list is probed once.
	controllers map[controllerKey]Controller
	// keys gives, by each controlling function's URI, the key of the configuration that names it.
	keys map[string]string
}

type controllerKey struct {
	uri   string
	route *sipua.Route
}

// newRouting takes over the routes and controllers that it shares with the old routing.
func (s *Servers) newRouting(config *gatewayconfig.Participating) (routing, error) {
	ua, old := s.base.UA, s.routing
	r := routing{routes: map[string]*sipua.Route{}, controllers: map[controllerKey]Controller{}}
	var failure error
	routeOver := func(hops []gatewayconfig.Endpoint) *sipua.Route {
		route, err := r.route(ua, hops, old)
		failure = cmp.Or(err, failure)
		return route
	}
	controllerAt := func(uri string, hops []gatewayconfig.Endpoint) Controller {
		key := controllerKey{uri, routeOver(hops)}
		if key.route == nil {
			return Controller{}
		}
		c := cmp.Or(r.controllers[key], old.controllers[key])
		if c.server == nil {
			near, _ := netip.ParseAddr(hops[0].Host)
			c = s.newController(Controller{uri: uri, route: key.route, Near: near})
		}
		r.controllers[key] = c
		return c
	}
	r.main = controllerAt(config.Upstream.URI, config.Upstream.NextHop)
	r.keys = map[string]string{config.Upstream.URI: "upstream.uri"}
	r.radios = routeOver(config.Radios.NextHop)
	if config.Location != nil {
		r.registrar = routeOver(config.Location.NextHop)
	}
	if gms := config.Keys.Subscribe; gms != nil {
		r.gms = Controller{uri: gms.URI, route: routeOver(gms.NextHop)}
	}
	// Thousands of groups are not worth indexing on the loop if all have the main controller.
	if slices.ContainsFunc(config.Groups, func(g gatewayconfig.Group) bool { return g.Upstream != nil }) {
		r.byGroup.Reserve(len(config.Groups))
		for _, g := range config.Groups {
			controller := r.main
			if g.Upstream != nil {
				controller = controllerAt(g.Upstream.URI, g.Upstream.NextHop)
				r.keys[g.Upstream.URI] = cmp.Or(r.keys[g.Upstream.URI], "upstream.uri of the group "+g.ID)
			}
			r.byGroup.Add(g.ID, controller)
		}
	}
	if failure != nil {
		r.closeExcept(old)
	}
	return r, failure
}

func (r routing) route(ua *sipua.UA, hops []gatewayconfig.Endpoint, old routing) (*sipua.Route, error) {
	if len(hops) == 0 {
		return nil, nil
	}
	key := fmt.Sprint(hops)
	route := cmp.Or(r.routes[key], old.routes[key])
	if route == nil {
		urls := make([]string, len(hops))
		for i, hop := range hops {
			urls[i] = hop.String()
		}
		var err error
		if route, err = ua.NewRoute(urls...); err != nil {
			return nil, err
		}
	}
	r.routes[key] = route
	return route, nil
}

// closeExcept stops the probes of the routes and controllers that another routing does not have.
func (r routing) closeExcept(kept routing) {
	for key, c := range r.controllers {
		if kept.controllers[key].server == nil {
			c.server.Close()
		}
	}
	for key, route := range r.routes {
		if kept.routes[key] == nil {
			route.Close()
		}
	}
}
