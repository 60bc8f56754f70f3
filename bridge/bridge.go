// Package bridge is the participating function of MCPTT (TS 24.379, TS 24.380) as
// a plugin. It keeps pre-established sessions with browser consoles and with SIP
// radios, and joins them to the calls of a controlling function.
//
// This package only wires the parts together, and says which request goes to which.
// docs/architecture.md describes the parts. All of their state belongs to one event
// loop; speech passes beside it.
package bridge

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/console"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/csk"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/keys"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/radio"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/server"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// drainGrace is how long the last BYEs and withdrawals may take.
const drainGrace = 1500 * time.Millisecond

// New returns the plugin, for [plugin.Serve]. Its configuration is a
// [gatewayconfig.Participating].
func New() plugin.Plugin { return &bridge{} }

// bridge is the participating function. Start fixes all of its fields.
type bridge struct {
	*function.Base
	started  *gatewayconfig.Participating
	resolver *net.Resolver
	gauges   gauges

	servers  *upstream.Servers
	calls    *call.Manager
	bearers  *mbms.Service
	radios   *radio.Service
	consoles *console.Service
	supply   *keys.Service
	webRTC   *rtc.Server // Nil without consoles, as are http and ledger.
	http     *server.Server
	ledger   *state.Journal[emergency.Entry]
	csks     *state.Journal[csk.Stored]
}

// Start implements [plugin.Plugin].
func (b *bridge) Start(ctx context.Context, host plugin.Host, setup plugin.Setup) (plugin.Routes, error) {
	endBurst := footprint.Burst()
	defer func() { go endBurst() }()
	recovered, faults, err := configrecovery.Participating(setup.Config.YAML, setup.Config.Dir)
	if err != nil {
		return plugin.Routes{}, err
	}
	config := recovered.(*gatewayconfig.Participating)
	for _, fault := range faults {
		setup.Log.Error(configrecovery.StartingWithout, "key", fault.Key, "error", fault.Message)
	}
	base, err := function.Start(function.Options{
		Host: host, Setup: setup, Metrics: metrics.New(), Media: config.Media, RecordFile: config.Records.File,
		OnRequest: b.handle, Describe: b.describe,
	})
	if err != nil {
		return plugin.Routes{}, err
	}
	hostname, _ := os.Hostname() // Without it the listeners still tell most nodes apart.
	*b = bridge{Base: base, started: config, resolver: setup.Resolver, gauges: newGauges(base.Metrics)}
	b.servers = upstream.New(base, fmt.Sprint(hostname, setup.Listeners))
	if err := b.open(ctx, config, len(faults) > 0); err != nil {
		return plugin.Routes{}, errors.Join(err, b.Close())
	}
	if len(faults) == 0 { // Otherwise users may be missing who will be back.
		b.Loop.Post(b.radios.ForgetOthersKeys)
	}
	for _, library := range codec.Missing() {
		b.Log.Warn("a codec library is missing, so calls that need it get 488", "codec", library.Codec, "install", library.Package)
	}
	return routesOf(config), nil
}

func (b *bridge) open(ctx context.Context, config *gatewayconfig.Participating, incomplete bool) (err error) {
	if b.bearers, err = mbms.Open(b.Base, config); err != nil {
		return err
	}
	b.calls = call.NewManager(b.Base, b.servers)
	b.supply = keys.New(b.Base, b.servers, b.calls)
	b.radios, b.consoles = radio.New(b.Base, b.calls, b.bearers), console.New(b.Base, b.calls)
	b.openCSKs(config)
	if err = b.configure(ctx, config); err != nil || !config.Console.Enabled() {
		return err
	}
	if err = b.openLedger(ctx, config); err != nil {
		return err
	}
	b.webRTC, err = rtc.Listen(rtc.Config{
		Listen: config.Console.WebRTC, TCP: config.Console.ICETCP, Advertise: config.Console.Advertise,
		MaxMessage: int(config.Limits.ConsoleMessageSize), Drop: b.Drop,
	})
	if err != nil {
		return err
	}
	connect := b.consoles.Connect(func(offer string, lines int, copies bool, handlers rtc.Handlers) (console.Link, string, error) {
		return b.webRTC.Accept(offer, lines, copies, handlers)
	})
	b.http, err = server.Listen(server.Options{
		Config: config, Users: b.calls.Directory(), Incomplete: incomplete, Connect: connect, Presence: b.consoles.FillPresence, Log: b.Log, Drop: b.Drop,
	})
	return err
}

// openLedger reads the disk off the loop.
func (b *bridge) openLedger(ctx context.Context, config *gatewayconfig.Participating) error {
	dir, err := auth.StateDir(config)
	if err != nil {
		b.Log.Warn("there is no folder for emergencies, so a restart would lose them; set state_dir", "error", err)
	}
	var stored map[string]emergency.Entry
	b.ledger, stored = state.Open[emergency.Entry](state.Options{Dir: dir, Name: emergency.Format, Version: emergency.Version, Log: b.Log, Drop: b.Drop})
	return b.Loop.Call(context.WithoutCancel(ctx), func() { b.calls.WatchEmergencies(b.ledger, stored) })
}

// routesOf also asks for the rest, since some servers address a user and not our service.
func routesOf(config *gatewayconfig.Participating) plugin.Routes {
	return plugin.Routes{URIs: []string{config.URI, config.PreEstablishedURI}, Rest: true}
}

// Drain implements [plugin.Plugin]. Emergencies are still admitted meanwhile.
func (b *bridge) Drain(ctx context.Context) error {
	if b.http != nil {
		b.http.Drain()
	}
	b.Base.Drain(ctx, function.DrainPlan{
		Begin:  func() { b.calls.NotifyAll(call.Draining{}) },
		Idle:   func() bool { return b.calls.CallCount() == 0 },
		Finish: b.calls.SignOutAll,
		Grace:  drainGrace,
	})
	return nil
}

// Close implements [plugin.Plugin].
func (b *bridge) Close() error {
	if b.http != nil {
		_ = b.http.Close() // Nothing is left to do about a listener that fails to close.
	}
	if b.webRTC != nil {
		b.webRTC.Close()
	}
	if b.ledger != nil {
		defer b.ledger.Close() // After the loop's last task.
	}
	if b.csks != nil {
		defer b.csks.Close()
	}
	if b.supply != nil {
		defer b.supply.Close()
	}
	defer b.servers.Close()
	return b.Base.Close()
}
