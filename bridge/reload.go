package bridge

import (
	"cmp"
	"context"
	"errors"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Reload implements [plugin.Plugin].
func (b *bridge) Reload(ctx context.Context, section plugin.Config) (plugin.Reloaded, error) {
	config, err := gatewayconfig.ParseParticipating(section.YAML, section.Dir)
	if err != nil {
		return plugin.Reloaded{}, err
	}
	needRestart := keepRestartKeys(config, b.started)
	if b.http != nil {
		if err := b.http.Reload(config); err != nil {
			return plugin.Reloaded{}, err
		}
		needRestart = append(needRestart, b.http.NeedRestart(config)...)
	}
	return plugin.Reloaded{Routes: routesOf(config), NeedRestart: needRestart}, b.configure(ctx, config)
}

// keepRestartKeys gives what only Start can apply its running value, and names the keys that had changed.
func keepRestartKeys(next, running *gatewayconfig.Participating) []string {
	var keys function.RestartKeys
	function.KeepMedia(&keys, &next.Media, running.Media)
	function.Keep(&keys, "records", &next.Records, running.Records)
	function.Keep(&keys, "state_dir", &next.StateDir, running.StateDir)
	function.Keep(&keys, "upstream.mode", &next.Upstream.Mode, running.Upstream.Mode)
	function.Keep(&keys, "location", &next.Location, running.Location)
	function.Keep(&keys, "mbms.bearers", &next.MBMS.Bearers, running.MBMS.Bearers)
	function.Keep(&keys, "console.listen", &next.Console.Listen, running.Console.Listen)
	function.Keep(&keys, "console.webrtc", &next.Console.WebRTC, running.Console.WebRTC)
	function.Keep(&keys, "console.ice_tcp", &next.Console.ICETCP, running.Console.ICETCP)
	function.Keep(&keys, "console.advertise", &next.Console.Advertise, running.Console.Advertise)
	function.Keep(&keys, "limits.console_message_size", &next.Limits.ConsoleMessageSize, running.Limits.ConsoleMessageSize)
	return keys
}

// configure looks names up off the loop, and then applies the configuration on it.
func (b *bridge) configure(ctx context.Context, config *gatewayconfig.Participating) error {
	trusted := upstream.WatchTrusted(config, b.resolver)
	failure, err := function.Ask(context.WithoutCancel(ctx), b.Loop, func() error { return b.apply(config, trusted) })
	if errors.Is(err, loop.ErrStopped) {
		trusted.Close()
	}
	return cmp.Or(err, failure)
}

// apply comes to the users last, since they then act on all the rest.
func (b *bridge) apply(config *gatewayconfig.Participating, trusted *trust.Peers) error {
	if err := b.servers.Configure(config, trusted); err != nil {
		return err
	}
	b.BodyLimits = multipart.Limits{Parts: config.Limits.MIMEParts, XMLDepth: config.Limits.XMLDepth}
	b.bearers.Configure(config.MBMS)
	b.radios.Configure(config, b.servers.RadioRoute())
	b.consoles.Configure(config)
	for _, added := range b.calls.Configure(config) {
		b.radios.Add(added)
	}
	return nil
}
