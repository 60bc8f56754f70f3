// Package controlling is a small controlling function (TS 24.379), for a site that has no
// MCPTT server. It hosts the configured groups and private calls: it invites members, runs
// the floor control server, and relays speech.
package controlling

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"slices"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// farewell is how long the last BYEs may take, within the two seconds that the host allows.
const farewell = time.Second

// controller carries the host's calls over to the loop, where the function lives.
type controller struct {
	*function
	started  *gatewayconfig.Controlling // What the sockets and the record file were opened with.
	resolver *net.Resolver
}

// New returns the plugin, not yet started.
func New() plugin.Plugin { return &controller{} }

func (p *controller) Start(ctx context.Context, host plugin.Host, setup plugin.Setup) (plugin.Routes, error) {
	config, err := gatewayconfig.ParseControlling(setup.Config.YAML, setup.Config.Dir)
	if err != nil {
		return plugin.Routes{}, err
	}
	f := &function{log: setup.Log, host: host, meters: newMeters(), calls: map[string]*call{}, suspects: map[string]bool{}}
	if f.media, err = media.Start(media.ConfigOf(config.Media, f.log, f.meters.Drop)); err != nil {
		return plugin.Routes{}, err
	}
	f.records, err = records.Open(records.Options{Path: config.Records.File, Source: setup.Name, Log: f.log, Drop: f.meters.Drop})
	if err != nil {
		f.media.Close()
		return plugin.Routes{}, err
	}
	f.loop = loop.Start(f.log)
	f.ua = sipua.New(sipua.Config{Loop: f.loop, Host: host, Setup: setup, OnRequest: f.serve, Drop: f.meters.Drop})
	p.function, p.started, p.resolver = f, config, setup.Resolver
	if err := p.apply(ctx, config); err != nil {
		_ = p.Close()
		return plugin.Routes{}, err
	}
	return plugin.Routes{URIs: []string{config.URI}}, nil
}

func (p *controller) Receive(event plugin.Event) { p.ua.Receive(event) }

func (p *controller) Reload(ctx context.Context, section plugin.Config) (plugin.Reloaded, error) {
	config, err := gatewayconfig.ParseControlling(section.YAML, section.Dir)
	if err != nil {
		return plugin.Reloaded{}, err
	}
	if err := p.apply(ctx, config); err != nil {
		return plugin.Reloaded{}, err
	}
	reloaded := plugin.Reloaded{Routes: plugin.Routes{URIs: []string{config.URI}}}
	for key, same := range map[string]bool{
		"media.address":   slices.Equal(config.Media.Address, p.started.Media.Address),
		"media.advertise": slices.Equal(config.Media.Advertise, p.started.Media.Advertise),
		"media.ports":     config.Media.Ports == p.started.Media.Ports,
		"records.file":    config.Records == p.started.Records,
	} {
		if !same {
			reloaded.NeedRestart = append(reloaded.NeedRestart, key)
		}
	}
	slices.Sort(reloaded.NeedRestart)
	return reloaded, nil
}

func (p *controller) apply(ctx context.Context, config *gatewayconfig.Controlling) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var hops []gatewayconfig.Endpoint
	if config.TrustsNextHops {
		for _, function := range config.Participating {
			hops = append(hops, function.NextHop...)
		}
	}
	peers := trust.Watch(config.Trusted, hops, p.resolver)
	// Once posted the change will happen, so an expired context must not report that it did not.
	failure, err := ask(context.WithoutCancel(ctx), p.loop, func() error { return p.configure(config, peers) })
	if err == nil {
		err = failure
	}
	if err != nil {
		peers.Close()
	}
	return err
}

func (p *controller) Drain(ctx context.Context) error {
	p.loop.Post(func() { p.draining = true })
	p.loop.Await(ctx, func() bool { return len(p.calls) == 0 })

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
	defer cancel()
	p.loop.Post(p.shutDown)
	p.loop.Await(ctx, func() bool { return p.ua.Counts().Outgoing == 0 })
	return nil
}

func (p *controller) Status(ctx context.Context) (json.RawMessage, error) {
	status, err := ask(ctx, p.loop, p.status)
	if err != nil {
		return nil, err
	}
	return json.Marshal(status)
}

func (p *controller) Metrics(context.Context) ([]byte, error) { return p.meters.Text() }

func (p *controller) Health(ctx context.Context) error { return p.loop.Call(ctx, func() {}) }

func (p *controller) Close() error {
	p.loop.Post(func() {
		p.shutDown()
		p.directory.close()
	})
	p.loop.Stop()
	p.media.Close()
	return p.records.Close()
}

// ask runs a query on the loop.
func ask[T any](ctx context.Context, l *loop.Loop, query func() T) (answer T, err error) {
	answers := make(chan T, 1)
	if err := l.Call(ctx, func() { answers <- query() }); err != nil {
		return answer, err
	}
	select {
	case answer = <-answers:
		return answer, nil
	default:
		return answer, errors.New("the controlling function failed; see its log")
	}
}
