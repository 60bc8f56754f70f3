package bridge

import (
	"context"
	"reflect"
	"slices"

	"golang.org/x/time/rate"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Reload implements [plugin.Plugin].
func (f *function) Reload(ctx context.Context, section plugin.Config) (plugin.Reloaded, error) {
	config, err := gatewayconfig.ParseParticipating(section.YAML, section.Dir)
	if err != nil {
		return plugin.Reloaded{}, err
	}
	needRestart := keepFixedKeys(config, f.started)
	if f.http != nil {
		if err := f.http.Reload(config); err != nil {
			return plugin.Reloaded{}, err
		}
		needRestart = append(needRestart, f.http.NeedRestart(config)...)
	}
	return plugin.Reloaded{Routes: routesOf(config), NeedRestart: needRestart}, f.configure(ctx, config)
}

// keepFixedKeys gives what only Start can apply its running value, and names the keys that had changed.
func keepFixedKeys(next, running *gatewayconfig.Participating) (changed []string) {
	for key, values := range map[string][2]any{
		"records":                     {&next.Records, &running.Records},
		"state_dir":                   {&next.StateDir, &running.StateDir},
		"upstream.mode":               {&next.Upstream.Mode, &running.Upstream.Mode},
		"location":                    {&next.Location, &running.Location},
		"media.address":               {&next.Media.Address, &running.Media.Address},
		"media.advertise":             {&next.Media.Advertise, &running.Media.Advertise},
		"media.ports":                 {&next.Media.Ports, &running.Media.Ports},
		"mbms.bearers":                {&next.MBMS.Bearers, &running.MBMS.Bearers},
		"console.listen":              {&next.Console.Listen, &running.Console.Listen},
		"console.webrtc":              {&next.Console.WebRTC, &running.Console.WebRTC},
		"console.ice_tcp":             {&next.Console.ICETCP, &running.Console.ICETCP},
		"console.advertise":           {&next.Console.Advertise, &running.Console.Advertise},
		"limits.console_message_size": {&next.Limits.ConsoleMessageSize, &running.Limits.ConsoleMessageSize},
	} {
		if !reflect.DeepEqual(values[0], values[1]) {
			changed = append(changed, key)
			reflect.ValueOf(values[0]).Elem().Set(reflect.ValueOf(values[1]).Elem())
		}
	}
	slices.Sort(changed)
	return changed
}

// configure looks names up off the loop, and then applies the configuration on it.
func (f *function) configure(ctx context.Context, config *gatewayconfig.Participating) error {
	servers := trust.Watch(config.Upstream.Trusted, namedServers(config), f.setup.Resolver)
	var failure error
	if err := f.loop.Call(context.WithoutCancel(ctx), func() { failure = f.apply(config, servers) }); err != nil {
		servers.Close()
		return err
	}
	return failure
}

func (f *function) apply(config *gatewayconfig.Participating, servers *trust.Peers) error {
	old, oldUsers := f.settings, f.users
	next, err := newSettings(config, servers, f.ua, old)
	if err != nil {
		return err
	}
	f.settings, f.users = next, newDirectory(f, config.Users, oldUsers)
	f.ua.SetSessionInterval(config.Upstream.SessionExpires)
	f.ua.SetProbeInterval(config.Upstream.ProbeInterval)
	f.callRate = rate.NewLimiter(rate.Limit(config.Limits.CallRate), config.Limits.CallRate)
	if old == nil || old.Radios.Realm != config.Radios.Realm {
		f.digest = sipua.NewAuthenticator(config.Radios.Realm)
	}
	old.retire(next)
	for _, u := range oldUsers.byID {
		if f.users.byID[identity.Key(u.ID)] == u {
			u.reconfigure()
		} else {
			u.signOut(because(protocol.EndForbidden, 403))
		}
	}
	return nil
}

// reconfigure ends only the calls that the user has lost the right to.
func (u *user) reconfigure() {
	if u.f.settings.Upstream.UnlistedGroups != gatewayconfig.UnlistedAccept {
		u.guestGroups = slices.DeleteFunc(u.guestGroups, func(g guestGroup) bool { return g.reason == calledIn && !u.hasCallIn(g.id) })
	}
	for _, d := range u.devices {
		d.reconfigure()
	}
	for _, c := range u.calls {
		switch {
		case !u.mayBeIn(c):
			c.end(because(protocol.EndForbidden, 403))
		case u.Rights.ReceiveOnly && c.open:
			c.giveUpFloor()
			fallthrough
		case c.open:
			c.leg.routeMicrophone()
		}
	}
	u.alerts = slices.DeleteFunc(u.alerts, func(a protocol.Alert) bool { return a.Group != "" && !u.mayUse(a.Group) })
	u.presence.update()
}

// signOut ends all that the gateway holds for the user.
func (u *user) signOut(why ending) {
	for _, c := range u.calls {
		c.end(why)
	}
	for _, l := range u.lingering {
		u.endLingering(l)
	}
	for _, d := range u.devices {
		d.close(why)
	}
	u.radio.close()
	u.presence.update()
}
