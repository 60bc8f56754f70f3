package configcheck

import (
	"fmt"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// hop is the way to a peer, and what a key does to its XML.
type hop struct {
	key           string // In the configuration.
	next          []gatewayconfig.Endpoint
	encrypt, sign bool
}

func newHop(key string, next []gatewayconfig.Endpoint, keyed bool, m gatewayconfig.Measures) hop {
	return hop{key, next, keyed && m.Encrypt, keyed && m.Sign}
}

func upstreamHops(p *gatewayconfig.Participating) []gatewayconfig.Endpoint {
	hops := slices.Clone(p.Upstream.NextHop)
	for _, g := range p.Groups {
		if g.Upstream != nil {
			hops = append(hops, g.Upstream.NextHop...)
		}
	}
	return hops
}

// hopsOf takes the hop to radios as keyed only where the configuration shows that there are radios.
func hopsOf(p *gatewayconfig.Participating) []hop {
	up, radios := p.Upstream.Protection, p.Radios
	hasRadios := radios.Protection.Required || len(radios.NextHop) > 0 ||
		slices.ContainsFunc(p.Users, func(u gatewayconfig.User) bool { return u.SIPPassword.IsSet() })
	hops := []hop{
		newHop("upstream", upstreamHops(p), up.Keyed(), up.Measures),
		newHop("radios", radios.NextHop, p.Keys.Enabled() && hasRadios, radios.Protection.Measures),
	}
	if gms := p.Keys.Subscribe; gms != nil {
		hops = append(hops, newHop("keys.subscribe", gms.NextHop, true, gms.Protection.Measures()))
	}
	return hops
}

// exposedIDs names the users whose MCPTT IDs are encrypted in XML, but stand in the SIP headers beside it.
func exposedIDs(p *gatewayconfig.Participating) []string {
	if !slices.ContainsFunc(hopsOf(p), func(h hop) bool { return h.encrypt }) {
		return nil
	}
	var exposed []string
	for _, user := range p.Users {
		if identity.Equal(user.ID, user.PublicID) {
			exposed = append(exposed, user.ID)
		}
	}
	if len(exposed) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("XML is encrypted, but SIP headers still show the MCPTT ID of %s; give each user a public_id that differs from id", keyring.Some(exposed))}
}

// protectedOverUDP lists where protected messages would be cut into IP fragments, which networks often drop.
func protectedOverUDP(config *gatewayconfig.Config) (list []string) {
	for _, p := range config.Plugins {
		var hops []hop
		if p.Participating != nil {
			hops = hopsOf(p.Participating)
		}
		if p.Controlling != nil {
			for i, f := range p.Controlling.Participating {
				hops = append(hops, newHop(fmt.Sprintf("participating[%d]", i), f.NextHop, len(f.Protection.SPK) > 0, f.Protection.Measures))
			}
		}
		for _, h := range hops {
			i := slices.IndexFunc(h.next, func(e gatewayconfig.Endpoint) bool { return e.Transport == "udp" && !isLoopback(e.Host) })
			if i >= 0 && (h.encrypt || h.sign) {
				list = append(list, fmt.Sprintf("%s.%s.protection makes SIP messages of 3 to 6 kB, which may be lost on %s; use tcp or tls", p.Name, h.key, h.next[i]))
			}
		}
	}
	return list
}

// bareSDES lists where the keys of a=crypto would cross a network in the clear (RFC 4568 §8.3).
func bareSDES(config *gatewayconfig.Config) (list []string) {
	try := func(key string, sdes bool, endpoints []gatewayconfig.Endpoint) {
		i := slices.IndexFunc(endpoints, func(e gatewayconfig.Endpoint) bool { return e.Transport != "tls" && !isLoopback(e.Host) })
		if sdes && i >= 0 {
			list = append(list, fmt.Sprintf("%s.protection.sdes puts keys in SIP messages, which anyone can read on %s; use tls", key, endpoints[i]))
		}
	}
	for _, p := range config.Plugins {
		if pf := p.Participating; pf != nil {
			try(p.Name+".upstream", pf.Upstream.Protection.SDES, upstreamHops(pf))
			try(p.Name+".radios", pf.Radios.Protection.SDES, slices.Concat(pf.Radios.NextHop, config.SIP.Listen))
		}
		if cf := p.Controlling; cf != nil {
			for i, f := range cf.Participating {
				try(fmt.Sprintf("%s.participating[%d]", p.Name, i), f.Protection.SDES, f.NextHop)
			}
		}
	}
	return list
}
