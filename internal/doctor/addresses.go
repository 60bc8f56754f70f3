package doctor

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configcheck"
)

// checkAddresses judges the addresses that the gateway gives to browsers, radios and servers.
func (e *exam) checkAddresses(ctx context.Context) []Finding {
	list := e.checkSIPAddress(ctx)
	if e.pf != nil {
		list = append(list, e.checkMedia(ctx, gatewayconfig.ParticipatingPlugin, e.pf.Media)...)
	}
	if e.cf != nil {
		list = append(list, e.checkMedia(ctx, gatewayconfig.ControllingPlugin, e.cf.Media)...)
	}
	if e.console.Enabled() {
		list = append(list, e.checkWebRTC(ctx)...)
	}
	return list
}

func (e *exam) sipBeyondLoopback(ctx context.Context) bool {
	return slices.ContainsFunc(e.config.SIP.Listen, func(l gatewayconfig.Endpoint) bool { return !e.bound(ctx, l.Host).IsLoopback() })
}

// hasRadios reports whether the configuration lets any radio in.
func (e *exam) hasRadios() bool {
	return e.pf != nil && (len(e.config.SIP.Trusted) > 0 || len(e.pf.Radios.NextHop) > 0 ||
		slices.ContainsFunc(e.pf.Users, func(u gatewayconfig.User) bool { return u.SIPPassword.IsSet() }))
}

func (e *exam) advertisedForSIP(ctx context.Context) ([]netip.Addr, error) {
	if e.config.SIP.Advertise == "" {
		return nil, nil
	}
	return e.lookUp(ctx, e.resolver, strings.Trim(hostOf(e.config.SIP.Advertise), "[]"))
}

func (e *exam) checkSIPAddress(ctx context.Context) []Finding {
	const remedy = "add an address of this machine's to it, such as udp://0.0.0.0:5060"
	if !e.sipBeyondLoopback(ctx) {
		for _, plugin := range e.config.Plugins {
			if h := e.remoteHop(plugin.Name); h != nil {
				return subject("sip.listen").fault("it has only loopback addresses, which cannot reach "+h.String(), remedy)
			}
		}
		if e.hasRadios() {
			return subject("sip.listen").note("it has only loopback addresses, which radios on other machines cannot reach", remedy)
		}
	}
	addresses, err := e.advertisedForSIP(ctx)
	if err != nil {
		return subject("sip.advertise").fault(explain(err, ""))
	}
	return e.checkAdvertised("sip.advertise", addresses)
}

// checkAdvertised is for addresses that need not be this machine's, since NAT may lead from them to it.
func (e *exam) checkAdvertised(key string, addresses []netip.Addr) (list []Finding) {
	for _, address := range addresses {
		switch it := subject(fmt.Sprint(key, " ", address)); {
		case e.isLocal(address):
		case e.isNeighbour(address):
			list = append(list, it.fault("it is on this machine's network, but is not this machine's", "change it to "+e.someAddress())...)
		default:
			list = append(list, it.notTested("it is not this machine's, and whether a router forwards it here shows only from outside")...)
		}
	}
	return list
}

// someAddress is for a remedy.
func (e *exam) someAddress() string {
	own := e.ownAddresses(netip.IPv6Unspecified())
	if len(own) == 0 {
		return "an address of this machine's"
	}
	return "an address of this machine's (" + listed(own[:min(len(own), 3)]) + ")"
}

func (e *exam) checkMedia(ctx context.Context, plugin string, media gatewayconfig.Media) []Finding {
	key := plugin + ".media"
	var given []netip.Addr
	for i, address := range media.Address {
		if !address.IsUnspecified() && !e.canBind(address) {
			return subject(key+".address").fault(address.String()+" is not an address of this machine", "change it to "+e.someAddress())
		}
		if i < len(media.Advertise) {
			given = append(given, media.Advertise[i])
		} else {
			given = append(given, e.ownAddresses(address)...)
		}
	}
	it, list := subject(key), e.checkAdvertised(key+".advertise", media.Advertise)
	peer := ""
	if h := e.remoteHop(plugin); h != nil {
		peer = h.String()
	} else if plugin == gatewayconfig.ParticipatingPlugin && e.hasRadios() && e.sipBeyondLoopback(ctx) {
		peer = "radios on other machines"
	}
	public, _ := e.advertisedForSIP(ctx) // checkSIPAddress reports a failure.
	switch {
	case peer != "" && (all(given, netip.Addr.IsLoopback) || all(media.Address, netip.Addr.IsLoopback)):
		return append(list, it.fault("speech is on loopback, so calls with "+peer+" would be silent", "set "+key+".address to "+e.someAddress())...)
	case peer != "" && all(public, configcheck.IsPublic) && !slices.ContainsFunc(given, configcheck.IsPublic):
		return append(list, it.fault(fmt.Sprintf("sip.advertise is public, but speech is at the private %s, so calls from outside would be silent", listed(given)),
			fmt.Sprintf("set %s.advertise to %s, and forward the UDP ports %s", key, public[0], media.Ports))...)
	}
	return append(list, it.ok("speech is at "+listed(media.Address))...)
}

// all is false for an empty list.
func all(addresses []netip.Addr, is func(netip.Addr) bool) bool {
	return len(addresses) > 0 && !slices.ContainsFunc(addresses, func(a netip.Addr) bool { return !is(a) })
}

// candidates are the addresses at which browsers are told to try WebRTC.
func (e *exam) candidates(ctx context.Context) []netip.Addr {
	if len(e.console.Advertise) > 0 {
		return e.console.Advertise
	}
	return e.ownAddresses(e.bound(ctx, hostOf(e.console.WebRTC)))
}

func (e *exam) checkWebRTC(ctx context.Context) []Finding {
	if len(e.faults.WebRTC) > 0 {
		return worded(Fault, e.faults.WebRTC, "")
	}
	it, candidates, list := subject("console.webrtc"), e.candidates(ctx), e.checkAdvertised("console.advertise", e.console.Advertise)
	host, public, _ := e.publicHost(ctx) // checkPublicURL reports a failure.
	relayed := slices.ContainsFunc(e.console.ICEServers, func(s gatewayconfig.ICEServer) bool { return s.Secret.IsSet() })
	switch {
	case len(candidates) == 0, all(candidates, netip.Addr.IsLoopback):
		return append(list, it.ok("for browsers on this machine only")...)
	case len(e.console.Advertise) == 0 && !e.canBind(candidates[0]): // checkPorts says so.
		return list
	case all(public, configcheck.IsPublic) && !slices.ContainsFunc(candidates, configcheck.IsPublic) && !relayed:
		return append(list, it.fault(
			fmt.Sprintf("%s is public, but browsers are given only the private %s, so those outside would sign in and then be disconnected", host, listed(candidates)),
			fmt.Sprintf("add %s to console.advertise, and forward the UDP port of %s to this machine", public[0], e.console.WebRTC))...)
	}
	return append(list, it.ok("browsers are given "+listed(candidates))...)
}
