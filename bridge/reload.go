package bridge

import (
	"cmp"
	"context"
	"errors"
	"iter"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/keys"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Reload implements [plugin.Plugin]. The loop only switches to what has been prepared beside it.
// Whatever takes a step for each user is done in slices.
func (b *bridge) Reload(ctx context.Context, section plugin.Config) (plugin.Reloaded, error) {
	defer footprint.Burst()()
	loaded, err := configrecovery.Reload(gatewayconfig.ParticipatingPlugin, section.YAML, section.Dir)
	if err != nil {
		return plugin.Reloaded{}, err
	}
	config := loaded.(*gatewayconfig.Participating)
	b.calls.Reloading.Lock()
	defer b.calls.Reloading.Unlock()
	needRestart, users := keepRestartKeys(config, b.started), directory.New(config)
	applyHTTP := func() {}
	if b.http != nil {
		if applyHTTP, err = b.http.Prepare(users); err != nil {
			return plugin.Reloaded{}, err
		}
		needRestart = append(needRestart, b.http.NeedRestart(config)...)
	}
	plan := b.calls.Plan(users)
	if err := b.InSlices(function.InOrder(function.Each(plan.Added, b.radios.Add), plan.Survey())); err != nil {
		return plugin.Reloaded{}, err
	}
	b.Keys.Configure(ctx, users) // First, so that what the new settings protect has its keys.
	rest, err := b.commit(ctx, config, plan)
	if err != nil {
		b.Keys.Configure(ctx, b.calls.Directory())
		return plugin.Reloaded{}, err
	}
	applyHTTP()
	return plugin.Reloaded{Routes: routesOf(config), NeedRestart: needRestart}, cmp.Or(b.InSlices(rest), b.InSlices(b.supply.FollowAll()))
}

// keepRestartKeys gives what only Start can apply its running value, and names the keys that had changed.
func keepRestartKeys(next, running *gatewayconfig.Participating) []string {
	var kept function.RestartKeys
	function.KeepMedia(&kept, &next.Media, running.Media)
	function.Keep(&kept, "records", &next.Records, running.Records)
	function.Keep(&kept, "state_dir", &next.StateDir, running.StateDir)
	function.Keep(&kept, "upstream.mode", &next.Upstream.Mode, running.Upstream.Mode)
	function.Keep(&kept, "location", &next.Location, running.Location)
	function.Keep(&kept, "radios.protection", &next.Radios.Protection, running.Radios.Protection)
	function.Keep(&kept, "mbms.bearers", &next.MBMS.Bearers, running.MBMS.Bearers)
	function.Keep(&kept, "console.listen", &next.Console.Listen, running.Console.Listen)
	function.Keep(&kept, "console.accounts_dir", &next.Console.AccountsDir, running.Console.AccountsDir)
	function.Keep(&kept, "console.webrtc", &next.Console.WebRTC, running.Console.WebRTC)
	function.Keep(&kept, "console.ice_tcp", &next.Console.ICETCP, running.Console.ICETCP)
	function.Keep(&kept, "console.advertise", &next.Console.Advertise, running.Console.Advertise)
	function.Keep(&kept, "limits.console_message_size", &next.Limits.ConsoleMessageSize, running.Limits.ConsoleMessageSize)
	return kept
}

// configure applies the first configuration. No request comes before Start has returned.
func (b *bridge) configure(ctx context.Context, config *gatewayconfig.Participating) error {
	users := directory.New(config)
	b.Keys.Configure(ctx, users)
	plan := b.calls.Plan(users)
	if _, err := b.commit(ctx, config, plan); err != nil {
		return err
	}
	return b.InSlices(function.Each(plan.Added, b.radios.Add))
}

// commit looks names up off the loop, and then switches to a configuration on it, unless the context
// has ended by then. It returns the steps of [call.Manager.Commit]. After an error nothing has changed.
func (b *bridge) commit(ctx context.Context, config *gatewayconfig.Participating, plan *call.Plan) (rest iter.Seq[func()], err error) {
	trusted, gms := upstream.WatchTrusted(config, b.resolver), keys.WatchGMS(config, b.resolver)
	// The loop decides, so the answer is true even if the context ends while the task waits or runs.
	failure, err := function.Ask(context.WithoutCancel(ctx), b.Loop, func() error {
		if err := ctx.Err(); err != nil {
			trusted.Close()
			return err
		}
		if err := b.servers.Configure(config, trusted); err != nil {
			return err
		}
		b.BodyLimits = multipart.Limits{Parts: config.Limits.MIMEParts, XMLDepth: config.Limits.XMLDepth}
		b.SetReserve(config.Media)
		b.bearers.Configure(config.MBMS)
		b.radios.Configure(config, b.servers.RadioRoute())
		b.consoles.Configure(config)
		b.supply.Configure(config, gms)
		rest = b.calls.Commit(plan)
		return nil
	})
	if errors.Is(err, loop.ErrStopped) {
		trusted.Close()
	}
	if cmp.Or(err, failure) != nil && gms != nil {
		gms.Close()
	}
	return rest, cmp.Or(err, failure)
}
