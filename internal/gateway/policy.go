package gateway

import (
	"net/netip"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/trace"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

// emergencyMarkers are the elements of mcptt-info that raise and end emergencies (TS 24.379 §F.1).
var emergencyMarkers = []string{"alert-ind", "emergency-ind", "imminentperil-ind"}

func policy(config *gatewayconfig.Config, tracer *trace.Writer) host.Policy {
	sip := config.SIP
	p := host.Policy{
		Trusted: sip.Trusted, Known: servers(config),
		EmergencyPriorities: sip.EmergencyPriorities, EmergencyMarkers: emergencyMarkers,
		MaxMessageSize: int(sip.Limits.MessageSize), MaxConnections: sip.Limits.Connections,
		RequestRate: sip.Limits.RequestRate, SourceRate: sip.Limits.SourceRate, RingLimit: ringLimit(config),
	}
	if tracer != nil {
		p.Trace = tracer.Write
	}
	return p
}

// servers are the MCPTT servers that the built-in plugins talk to. One group call
// brings an INVITE for each member, which a stranger's rate would not allow.
func servers(config *gatewayconfig.Config) (networks []netip.Prefix) {
	for _, p := range config.Plugins {
		if p.Participating != nil {
			networks = append(networks, p.Participating.Upstream.Trusted...)
		}
		if p.Controlling != nil {
			networks = append(networks, p.Controlling.Trusted...)
		}
	}
	return networks
}

// ringLimit outlasts Timer C's least value and each ring_timeout, so that it is the plugins that end a call's ringing.
func ringLimit(config *gatewayconfig.Config) time.Duration {
	longest := 3 * time.Minute
	for _, p := range config.Plugins {
		if p.Participating != nil {
			longest = max(longest, p.Participating.RingTimeout)
		}
		if p.Controlling != nil {
			longest = max(longest, p.Controlling.RingTimeout)
		}
	}
	return longest + 10*time.Second
}
