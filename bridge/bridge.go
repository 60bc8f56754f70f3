// Package bridge is the participating function of MCPTT (TS 24.379, TS 24.380) as
// a plugin. It keeps pre-established sessions with browser consoles and with SIP
// radios, and joins them to the calls of a controlling function.
//
// A user has devices: consoles, each with several lines, and radios' sessions.
// Each line or session runs one participating machine and carries one call at a
// time. A call joins such a leg to a SIP dialog with the controlling function.
// All of this state belongs to one event loop; speech passes beside it.
package bridge

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"

	"golang.org/x/time/rate"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/server"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// New returns the plugin, for [plugin.Serve]. Its configuration is a
// [gatewayconfig.Participating].
func New() plugin.Plugin { return &function{} }

// function is the participating function.
type function struct {
	// These are fixed by Start.
	host    plugin.Host
	setup   plugin.Setup
	started *gatewayconfig.Participating
	node    string // Tells this gateway from the others of a cluster.
	log     *slog.Logger
	loop    *loop.Loop
	ua      *sipua.UA
	media   *media.Engine
	metrics instruments
	records *records.Writer
	bearers []*bearer
	webRTC  *rtc.Server // Nil without consoles, as is http.
	http    *server.Server
	closers []func()

	// These belong to the loop.
	settings      *settings
	users         directory
	digest        *sipua.Authenticator
	consoles      map[*console]struct{}
	radioSessions map[string]*radioSession
	opening       map[*radioSession]struct{} // Those that are not established yet.
	slots         addressSlots
	calls         int
	callRate      *rate.Limiter
	draining      bool
}

// Start implements [plugin.Plugin].
func (f *function) Start(ctx context.Context, host plugin.Host, setup plugin.Setup) (plugin.Routes, error) {
	config, err := gatewayconfig.ParseParticipating(setup.Config.YAML, setup.Config.Dir)
	if err != nil {
		return plugin.Routes{}, err
	}
	hostname, _ := os.Hostname() // Without it the listeners still tell most nodes apart.
	*f = function{
		host: host, setup: setup, started: config, node: fmt.Sprint(hostname, setup.Listeners), log: setup.Log,
		loop: loop.Start(setup.Log), metrics: newInstruments(),
		consoles: map[*console]struct{}{}, slots: addressSlots{},
		radioSessions: map[string]*radioSession{}, opening: map[*radioSession]struct{}{},
	}
	f.ua = sipua.New(sipua.Config{Loop: f.loop, Host: host, Setup: setup, OnRequest: f.handle, Drop: f.metrics.Drop})
	if err := f.open(ctx, config); err != nil {
		return plugin.Routes{}, errors.Join(err, f.Close())
	}
	f.loop.Post(f.sampleAffiliations)
	for _, library := range codec.Missing() {
		f.log.Warn("a codec library is missing, so calls that need it get 488", "codec", library.Codec, "install", library.Package)
	}
	return routesOf(config), nil
}

func (f *function) open(ctx context.Context, config *gatewayconfig.Participating) (err error) {
	drop := f.metrics.Drop
	if f.records, err = records.Open(records.Options{Path: config.Records.File, Source: f.setup.Name, Log: f.log, Drop: drop}); err != nil {
		return err
	}
	if f.media, err = media.Start(media.ConfigOf(config.Media, f.log, drop)); err != nil {
		return err
	}
	f.closers = append(f.closers, f.media.Close)
	if f.bearers, err = openBearers(f.media, config); err != nil {
		return err
	}
	if err = f.configure(ctx, config); err != nil || !config.Console.Enabled() {
		return err
	}
	f.webRTC, err = rtc.Listen(rtc.Config{
		Listen: config.Console.WebRTC, TCP: config.Console.ICETCP, Advertise: config.Console.Advertise,
		MaxMessage: int(config.Limits.ConsoleMessageSize), Drop: drop,
	})
	if err != nil {
		return err
	}
	f.closers = append(f.closers, f.webRTC.Close)
	if f.http, err = server.Listen(server.Options{Config: config, Connect: f.connectConsole, Log: f.log, Drop: drop}); err != nil {
		return err
	}
	f.closers = append(f.closers, func() { _ = f.http.Close() }) // Nothing is left to do about a listener that fails to close.
	return nil
}

// routesOf also asks for the rest, since some servers address a user and not our service.
func routesOf(config *gatewayconfig.Participating) plugin.Routes {
	return plugin.Routes{URIs: []string{config.URI, config.PreEstablishedURI}, Rest: true}
}

// Receive implements [plugin.Plugin].
func (f *function) Receive(event plugin.Event) { f.ua.Receive(event) }

// Health implements [plugin.Plugin].
func (f *function) Health(ctx context.Context) error { return f.loop.Call(ctx, func() {}) }

// Close implements [plugin.Plugin].
func (f *function) Close() error {
	for _, closer := range slices.Backward(f.closers) {
		closer()
	}
	f.loop.Stop()
	if f.settings != nil {
		f.settings.servers.Close()
	}
	return f.records.Close()
}

// offer queues work that a peer caused, or counts it as dropped.
func (f *function) offer(task func()) bool {
	accepted := f.loop.Offer(task)
	if !accepted {
		f.metrics.Drop("overload")
	}
	return accepted
}

// newID names a call or session. A REFER needs more than this name, so it is no secret.
func newID() string { return strings.ToLower(rand.Text()[:12]) }
