// Package controlling is a small controlling function (TS 24.379), for a site that has no
// MCPTT server. It hosts the configured groups and private calls: it invites members, runs
// the floor control server, and relays speech.
package controlling

import (
	"context"
	"encoding/json"
	"iter"
	"net"
	"slices"
	"sync"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// drainGrace is how long the last BYEs may take, within the two seconds that the host allows.
const drainGrace = time.Second

// controller carries the host's calls over to the loop, where the function lives.
type controller struct {
	*controllingFunction
	started  *gatewayconfig.Controlling // What the sockets and the record file were opened with.
	resolver *net.Resolver
	silence  time.Duration // Becomes the function's urgentSilence.
	// applying is held from a plan to the last step of its commit.
	applying sync.Mutex
}

// New returns the plugin, not yet started.
func New() plugin.Plugin { return &controller{silence: urgentSilence} }

func (p *controller) Start(ctx context.Context, host plugin.Host, setup plugin.Setup) (plugin.Routes, error) {
	endBurst := footprint.Burst()
	defer func() { go endBurst() }()
	recovered, faults, err := configrecovery.Controlling(setup.Config.YAML, setup.Config.Dir)
	if err != nil {
		return plugin.Routes{}, err
	}
	config := recovered.(*gatewayconfig.Controlling)
	for _, fault := range faults {
		setup.Log.Error(configrecovery.StartingWithout, "key", fault.Key, "error", fault.Message)
	}
	f := &controllingFunction{meters: newMeters(), calls: map[string]*call{}, suspects: map[string]bool{}, urgentSilence: p.silence}
	f.Base, err = function.Start(function.Options{
		Host: host, Setup: setup, Metrics: f.meters.Registry, Media: config.Media, RecordFile: config.Records.File,
		OnRequest: f.serve, Describe: f.describeRefused,
	})
	if err != nil {
		return plugin.Routes{}, err
	}
	p.controllingFunction, p.started, p.resolver = f, config, setup.Resolver
	found := f.openStore(config, setup)
	if err := p.apply(ctx, config, found); err != nil {
		_ = p.Close()
		return plugin.Routes{}, err
	}
	return plugin.Routes{URIs: []string{config.URI}}, nil
}

func (p *controller) Reload(ctx context.Context, section plugin.Config) (plugin.Reloaded, error) {
	defer footprint.Burst()()
	loaded, err := configrecovery.Reload(gatewayconfig.ControllingPlugin, section.YAML, section.Dir)
	if err != nil {
		return plugin.Reloaded{}, err
	}
	config := loaded.(*gatewayconfig.Controlling)
	var needRestart function.RestartKeys
	function.KeepMedia(&needRestart, &config.Media, p.started.Media)
	function.Keep(&needRestart, "records.file", &config.Records, p.started.Records)
	function.Keep(&needRestart, "state_dir", &config.StateDir, p.started.StateDir)
	if err := p.apply(ctx, config, nil); err != nil {
		return plugin.Reloaded{}, err
	}
	return plugin.Reloaded{Routes: plugin.Routes{URIs: []string{config.URI}}, NeedRestart: needRestart}, nil
}

// apply takes a configuration, and at the start what the last run has left.
func (p *controller) apply(ctx context.Context, config *gatewayconfig.Controlling, stored map[string]storedEmergency) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var hops []gatewayconfig.Endpoint
	if config.TrustsNextHops {
		for _, peer := range config.Participating {
			hops = append(hops, peer.NextHop...)
		}
	}
	p.applying.Lock()
	defer p.applying.Unlock()
	plan, peers := p.newPlan(config), trust.Watch(config.Trusted, hops, p.resolver)
	var rest iter.Seq[func()]
	// Once posted the change will happen, so an expired context must not report that it did not.
	failure, err := function.Ask(context.WithoutCancel(ctx), p.Loop, func() (err error) {
		if rest, err = p.commit(plan, peers); err == nil {
			p.restore(stored)
		}
		return err
	})
	if err == nil {
		err = failure
	}
	if err != nil {
		peers.Close()
		return err
	}
	return p.InSlices(rest)
}

func (p *controller) Drain(ctx context.Context) error {
	p.Base.Drain(ctx, function.DrainPlan{Idle: p.idle, Finish: p.shutDown, Grace: drainGrace})
	return nil
}

func (p *controller) Status(ctx context.Context) (json.RawMessage, error) {
	q := statusquery.From(ctx)
	if q.Resolve {
		config, err := function.Ask(ctx, p.Loop, func() *gatewayconfig.Controlling { return p.config })
		if err != nil {
			return nil, err
		}
		return json.Marshal(resolve(q, config))
	}
	affiliated, err := p.countAffiliated(ctx)
	if err != nil {
		return nil, err
	}
	status, err := function.Ask(ctx, p.Loop, func() status { return p.status(q, affiliated) })
	if err != nil {
		return nil, err
	}
	status.Problems = slices.Concat(p.store.journal.Problems(), p.Records.Problems(), status.Problems)
	return json.Marshal(status)
}

func (p *controller) Metrics(context.Context) ([]byte, error) { return p.meters.Text() }

func (p *controller) Close() error {
	p.Loop.Post(func() {
		p.shutDown()
		p.peers.close()
	})
	defer p.store.journal.Close()
	return p.Base.Close()
}
