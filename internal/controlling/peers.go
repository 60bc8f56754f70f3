package controlling

import (
	"net/netip"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
)

// peerList knows the participating functions: where they send from, and whom each serves.
type peerList struct {
	peers    *trust.Peers
	servers  []*server
	servedBy identity.Index[*int] // Positions in servers.
	rest     *server
}

type server struct {
	uri   string
	route *sipua.Route
	hop   *function.Hop
	// address is that of the first next hop, and shows which family its media will be in.
	// It is zero if the hop is a name.
	address netip.Addr
}

// indexUsers gives the position of the function that lists each user.
func indexUsers(functions []gatewayconfig.ParticipatingFunction) (servedBy identity.Index[*int]) {
	for position, function := range functions {
		for _, user := range function.Users {
			servedBy.Add(user, &position)
		}
	}
	return servedBy
}

func newPeerList(ua *sipua.UA, functions []gatewayconfig.ParticipatingFunction, servedBy identity.Index[*int], peers *trust.Peers) (*peerList, error) {
	d := &peerList{peers: peers, servedBy: servedBy}
	for _, function := range functions {
		var hops []string
		for _, hop := range function.NextHop {
			hops = append(hops, hop.String())
		}
		route, err := ua.NewRoute(hops...)
		if err != nil {
			d.close()
			return nil, err
		}
		s := &server{uri: function.URI, route: route}
		s.address, _ = netip.ParseAddr(function.NextHop[0].Host)
		d.servers = append(d.servers, s)
		if len(function.Users) == 0 {
			d.rest = s
		}
	}
	return d, nil
}

// checkSender refuses a request that is not from a participating function. The SIP core may be
// the way to one, but it passes on users' requests too, and says whose they are.
func (d *peerList) checkSender(in *sipua.Incoming) *mcptt.Refusal {
	isServer := func(uri string) bool {
		return slices.ContainsFunc(d.servers, func(s *server) bool { return identity.Equal(s.uri, uri) })
	}
	switch {
	case !d.peers.Contains(in.Source.Addr()):
		return untrusted
	case in.Trusted && !slices.ContainsFunc(in.AssertedIdentities(), isServer):
		return fromUser
	default:
		return nil
	}
}

func (d *peerList) serverOf(user string) *server {
	if position := d.servedBy.Get(user); position != nil {
		return d.servers[*position]
	}
	return d.rest
}

func (d *peerList) routes() (routes []*sipua.Route) {
	for _, s := range d.servers {
		routes = append(routes, s.route)
	}
	return routes
}

// close stops the probes and look-ups. It does nothing on a nil peerList.
func (d *peerList) close() {
	if d == nil {
		return
	}
	d.peers.Close()
	for _, s := range d.servers {
		s.route.Close()
	}
}
