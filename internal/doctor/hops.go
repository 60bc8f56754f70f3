package doctor

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// maxTargets is how many addresses of one name the gateway tries.
const maxTargets = 8

// hop is one next hop of a plugin's, however many keys name it.
type hop struct {
	gatewayconfig.Endpoint
	key, plugin string
	// needs is the kind of server that must be there, if the gateway itself cannot stand in for it.
	needs string
	// uris are what the gateway asks for there, each after its key.
	uris []string

	targets []netip.AddrPort
	bySRV   bool
	err     error
	// dead are the servers in its SRV records that have no address.
	dead []string
}

func (e *exam) listHops() (list []*hop) {
	seen, asked := map[string]*hop{}, map[string]bool{}
	add := func(plugin, key, needs, uri string, endpoints []gatewayconfig.Endpoint) {
		for _, endpoint := range endpoints {
			id := plugin + needs + endpoint.String()
			if seen[id] == nil {
				seen[id] = &hop{Endpoint: endpoint, plugin: plugin, key: plugin + "." + key + ".next_hop", needs: needs}
				list = append(list, seen[id])
			}
			if uri != "" && !asked[id+uri] {
				asked[id+uri], seen[id].uris = true, append(seen[id].uris, plugin+"."+key+".uri "+uri)
			}
		}
	}
	if pf := e.pf; pf != nil {
		const plugin = gatewayconfig.ParticipatingPlugin
		server := ""
		if pf.Upstream.Mode == gatewayconfig.ModeClient {
			server = "the MCPTT server"
		}
		add(plugin, "upstream", server, pf.Upstream.URI, pf.Upstream.NextHop)
		for i, g := range pf.Groups {
			if g.Upstream != nil {
				add(plugin, fmt.Sprintf("groups[%d].upstream", i), server, g.Upstream.URI, g.Upstream.NextHop)
			}
		}
		add(plugin, "radios", "the SIP core", "", pf.Radios.NextHop)
		if pf.Location != nil {
			add(plugin, "location", "the registrar", "", pf.Location.NextHop)
		}
		if gms := pf.Keys.Subscribe; gms != nil {
			add(plugin, "keys.subscribe", "the group management server", gms.URI, gms.NextHop)
		}
	}
	if e.cf != nil {
		for i, f := range e.cf.Participating {
			add(gatewayconfig.ControllingPlugin, fmt.Sprintf("participating[%d]", i), "", f.URI, f.NextHop)
		}
	}
	return list
}

func (e *exam) resolveHops(ctx context.Context) []*hop {
	resolver := e.resolver
	if server := e.config.SIP.DNS; server != "" {
		resolver = &net.Resolver{PreferGo: true, Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return e.connect(ctx, network, server)
		}}
	}
	hops := e.listHops()
	atOnce(hops, func(h *hop) []Finding { e.resolve(ctx, resolver, h); return nil })
	return hops
}

// resolve goes by SRV if there is no port, and else or failing that by the name's addresses (RFC 3263 §4.2).
func (e *exam) resolve(ctx context.Context, resolver *net.Resolver, h *hop) {
	servers := []*net.SRV{{Target: h.Host, Port: uint16(h.Port)}}
	if h.Port == 0 {
		service, protocol := "sip", h.Transport
		if servers[0].Port = 5060; h.Transport == "tls" {
			service, protocol, servers[0].Port = "sips", "tcp", 5061
		}
		limited, cancel := context.WithTimeout(ctx, e.timeout)
		defer cancel()
		if _, records, _ := resolver.LookupSRV(limited, service, protocol, h.Host); len(records) > 0 {
			servers, h.bySRV = records[:min(len(records), maxTargets)], true
		}
	}
	for _, server := range servers {
		addresses, err := e.lookUp(ctx, resolver, server.Target)
		if err != nil {
			h.err, h.dead = err, append(h.dead, server.Target)
		}
		for _, address := range addresses {
			if target := netip.AddrPortFrom(address, server.Port); len(h.targets) < maxTargets && !slices.Contains(h.targets, target) {
				h.targets = append(h.targets, target)
			}
		}
	}
}

// remoteHop returns a next hop of a plugin's that is on another machine, or nil.
func (e *exam) remoteHop(plugin string) *hop {
	for _, h := range e.hops() {
		if h.plugin == plugin && slices.ContainsFunc(h.targets, func(t netip.AddrPort) bool { return !e.isLocal(t.Addr()) }) {
			return h
		}
	}
	return nil
}

// isGateway reports whether a next hop's address is one of the gateway's own listeners.
func (e *exam) isGateway(ctx context.Context, transport string, target netip.AddrPort) bool {
	return slices.ContainsFunc(e.config.SIP.Listen, func(l gatewayconfig.Endpoint) bool {
		if l.Transport != transport || l.Port != int(target.Port()) {
			return false
		}
		bound := e.bound(ctx, l.Host)
		return bound == target.Addr() || bound.IsUnspecified() && e.isLocal(target.Addr()) || hostOf(e.config.SIP.Advertise) == target.Addr().String()
	})
}

func (e *exam) checkHops(ctx context.Context) []Finding {
	return append(atOnce(e.hops(), func(h *hop) []Finding { return e.checkHop(ctx, h) }), worded(Fault, e.faults.NextHops, "")...)
}

func (e *exam) checkHop(ctx context.Context, h *hop) []Finding {
	it := subject(h.key + " " + h.String())
	if len(h.targets) == 0 {
		text, remedy := explain(h.err, "")
		if h.Port == 0 && !h.bySRV {
			text = "it has no SRV record, and " + text
		}
		if dns := e.config.SIP.DNS; dns != "" {
			remedy += " (sip.dns is " + dns + ")"
		}
		return it.fault(text, remedy)
	}
	list := atOnce(h.targets, func(target netip.AddrPort) []Finding {
		at := it
		if h.bySRV {
			at += subject(", by SRV at " + target.String())
		} else if target.String() != h.Address() {
			at += subject(" at " + target.String())
		}
		// A plugin of another maker's can be any kind of server.
		builtIn := !slices.ContainsFunc(e.config.Plugins, func(p gatewayconfig.Plugin) bool { return p.Participating == nil && p.Controlling == nil })
		switch own := e.isGateway(ctx, h.Transport, target); {
		case own && h.needs != "" && builtIn:
			return at.fault("it is this gateway itself", "give the address of "+h.needs)
		case own:
			return at.ok("it is this gateway itself")
		}
		return e.probeHop(ctx, at, h, target)
	})
	if slices.ContainsFunc(list, func(f Finding) bool { return f.Result == OK }) { // The gateway moves on to the address that works.
		for i := range list {
			if list[i].Result == Fault {
				list[i].Result = Note
			}
		}
	}
	if len(h.dead) > 0 {
		list = append(list, it.note("its SRV records name "+strings.Join(h.dead, ", ")+", which has no address", "correct those records")...)
	}
	if slices.ContainsFunc(h.targets, func(t netip.AddrPort) bool { return !e.isGateway(ctx, h.Transport, t) }) {
		for _, uri := range h.uris { // Many servers, like this gateway, answer OPTIONS for any URI.
			list = append(list, subject(uri).notTested("whether "+h.String()+" knows this URI shows only in use, so check its spelling")...)
		}
	}
	return list
}
