package gateway

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

// pluginProgram runs the built-in plugins for a program that does not contain them.
const pluginProgram = "mcptt-plugin"

var errIncomplete = errors.New("a plugin could not be loaded")

// Embedding is what another program brings to a gateway inside it. That program
// serves [Gateway.Handler] and handles the signals.
type Embedding struct {
	Server host.Server
	Assign func(host.Request) string
	// Log, unless nil, replaces the configured log.
	Log *slog.Logger
}

// Apply is a reload that also loads and unloads plugins, until those of the configuration run.
func (g *Gateway) Apply(ctx context.Context, config *gatewayconfig.Config) error {
	_, err := g.logReload(func() ([]string, error) { return g.apply(ctx, config) })
	return err
}

func (g *Gateway) apply(ctx context.Context, config *gatewayconfig.Config) ([]string, error) {
	g.logNotes(config)
	running := g.config.Load().Plugins
	leaving, arriving := without(running, config.Plugins), without(config.Plugins, running)
	// A mistyped path or hash must not cost the plugin that works.
	for _, p := range arriving {
		if err := g.checkProgram(p); err != nil {
			return nil, err
		}
	}
	// The reload goes first, since only it can be undone. The servers of the plugins that leave
	// stay known while those drain.
	during, staying := *config, without(config.Plugins, arriving)
	during.Plugins = slices.Concat(staying, leaving)
	needRestart, err := g.reload(ctx, &during, staying)
	if err != nil {
		return nil, err
	}
	if len(leaving)+len(arriving) == 0 {
		g.noteFailed(nil)
		return needRestart, nil
	}
	g.unload(ctx, leaving)
	// Only the policy changes, before the plugins that arrive hear from their servers.
	_, err = g.host.ReloadOnly(context.WithoutCancel(ctx), policy(config, g.trace), nil)
	if err != nil {
		g.log.Warn("the limits still follow the earlier list of plugins", "error", err)
	}
	failed, err := g.load(ctx, config, arriving)
	g.noteFailed(failed)
	after := *config
	after.Plugins = without(config.Plugins, failed)
	g.config.Store(g.applied(&after))
	return needRestart, err
}

func (g *Gateway) noteFailed(plugins []gatewayconfig.Plugin) {
	var names []string
	for _, p := range plugins {
		names = append(names, p.Name)
	}
	g.host.failed.Store(&names)
}

func (g *Gateway) unload(ctx context.Context, plugins []gatewayconfig.Plugin) {
	ctx, cancel := context.WithTimeout(ctx, g.config.Load().DrainTimeout)
	defer cancel()
	for _, p := range plugins {
		if err := g.host.Unload(ctx, p.Name); err != nil {
			g.log.Warn("the drain was cut short", "error", err)
		}
	}
}

func (g *Gateway) load(ctx context.Context, config *gatewayconfig.Config, plugins []gatewayconfig.Plugin) (failed []gatewayconfig.Plugin, failure error) {
	for _, p := range plugins {
		spec, err := g.pluginSpec(config, p)
		if err == nil {
			err = g.host.Load(ctx, spec)
		}
		if err != nil {
			failed, failure = append(failed, p), errors.Join(failure, fmt.Errorf("%w: %w", errIncomplete, err))
		}
	}
	return failed, failure
}

// without returns the plugins that are not among the others with the same name and program.
func without(plugins, others []gatewayconfig.Plugin) []gatewayconfig.Plugin {
	return slices.DeleteFunc(slices.Clone(plugins), func(p gatewayconfig.Plugin) bool {
		return slices.ContainsFunc(others, func(other gatewayconfig.Plugin) bool { return sameProgram(p, other) })
	})
}

// Host returns the SIP host.
func (g *Gateway) Host() *host.Host { return g.host.Host }

// DrainTimeout is how long the configuration lets running calls go on at a stop.
func (g *Gateway) DrainTimeout() time.Duration { return g.config.Load().DrainTimeout }
