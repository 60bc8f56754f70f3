package configcheck

import (
	"cmp"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// Faults are those of the [Notes] that make calls or writes fail, by what they are about.
type Faults struct{ NextHops, WebRTC, Paths []string }

// FaultsOf is for `doctor`, which counts them as faults.
func FaultsOf(config *gatewayconfig.Config) Faults {
	var pf *gatewayconfig.Participating
	var cf *gatewayconfig.Controlling
	for _, p := range config.Plugins {
		pf, cf = cmp.Or(p.Participating, pf), cmp.Or(p.Controlling, cf)
	}
	faults := Faults{NextHops: misdirected(config, pf, cf), Paths: unwritablePaths(config)}
	if pf != nil {
		faults.WebRTC = loopbackWebRTC(&pf.Console)
	}
	return faults
}
