package gateway

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configcheck"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

// slowReload is when the log says that a reload is still running.
const slowReload = 30 * time.Second

var errNoFile = errors.New("this gateway was not started from a file")

// reloadFile reads the file again.
func (g *Gateway) reloadFile(ctx context.Context) ReloadResult {
	defer footprint.Burst()()
	result, _ := g.logReload(func() ([]string, error) { // The result has the error.
		config, err := g.readFile()
		if err != nil {
			return nil, err
		}
		g.logNotes(config)
		return g.reload(ctx, config, config.Plugins)
	})
	return result
}

// logNotes logs what `check` would print. The notes come first, since they may explain a failure that follows.
func (g *Gateway) logNotes(config *gatewayconfig.Config) {
	for _, note := range configcheck.HostNotes(config) {
		g.log.Warn(note)
	}
}

// logReload runs a reload, and says in the log and the metrics what came of it.
func (g *Gateway) logReload(reload func() (needRestart []string, err error)) (ReloadResult, error) {
	defer time.AfterFunc(slowReload, func() {
		g.log.Warn("the reload has not finished yet; its outcome will follow", "after", slowReload.String())
	}).Stop()
	old := g.config.Load()
	needRestart, err := reload()
	if err != nil {
		return g.reportFailure(err), err
	}
	result := ReloadResult{Outcome: ReloadApplied, Message: "reloaded the configuration", Restart: needRestart}
	g.countReload(result.Outcome)
	if result.Changes = changesBetween(old, g.config.Load()); result.Warning != "" {
		g.log.Warn(result.Warning)
	}
	if len(needRestart) > 0 {
		g.log.Warn("some changes take effect only after a restart", "keys", strings.Join(needRestart, ", "))
	}
	log := g.log
	if g.options.File != "" {
		log = log.With("file", g.options.File)
	}
	log.Info(result.Message, result.attributes()...)
	return result, nil
}

// reportFailure says that nothing has changed only if no plugin has run the new configuration, or may yet.
func (g *Gateway) reportFailure(err error) ReloadResult {
	outcome, text, log := "refused", "the reload was refused and nothing has changed", g.log
	switch failure, ok := errors.AsType[*host.ReloadError](err); {
	case errors.Is(err, errIncomplete):
		outcome, text = "partial", "the reload was applied, but a plugin is missing"
	case !ok:
	case failure.Unfinished:
		outcome, text = "abandoned", "the reload was given up before it had finished"
		if g.options.Embedding == nil { // A program may cancel a reload for reasons of its own.
			text += ", since the gateway is stopping"
		}
	case len(failure.Kept) > 0:
		outcome, text = "partial", "the reload was refused, but some plugins keep the new configuration"
		log = log.With("plugins", strings.Join(failure.Kept, ", "))
	case len(failure.Restored) > 0:
		text = "the reload was refused, and the plugins that had taken it have the old configuration again"
		log = log.With("plugins", strings.Join(failure.Restored, ", "))
	}
	g.countReload(outcome)
	result := ReloadResult{Outcome: outcome, Message: text}
	for line := range strings.Lines(err.Error()) {
		problem := strings.TrimSpace(line)
		log.Error(text, "error", problem)
		result.Errors = append(result.Errors, problem)
	}
	return result
}

func (g *Gateway) readFile() (*gatewayconfig.Config, error) {
	if g.options.File == "" {
		return nil, errNoFile
	}
	return gatewayconfig.Load(g.options.File)
}

// reload applies a configuration whole or not at all, and returns the changed
// keys that it could not apply. An embedded gateway reloads only the plugins given.
func (g *Gateway) reload(ctx context.Context, config *gatewayconfig.Config, plugins []gatewayconfig.Plugin) ([]string, error) {
	old := g.config.Load()
	rollback, err := g.reloadCertificates(old.SIP.TLS.TLS, config.SIP.TLS.TLS)
	if err != nil {
		return nil, err
	}
	tracer := g.trace
	if config.Trace.File != old.Trace.File {
		if tracer, err = g.openTrace(config.Trace); err != nil {
			return nil, errors.Join(err, rollback())
		}
	} else if tracer == nil {
		tracer, _ = g.openTrace(config.Trace) // Its failure was logged at the start, and must not stop other changes.
	}
	g.setLevel(config.Log) // The plugins take it from the host.
	reload := g.host.Reload
	if g.options.Embedding != nil {
		reload = g.host.ReloadOnly
	}
	byPlugin, err := reload(ctx, policy(config, tracer), g.pluginConfigs(config, plugins))
	if err != nil {
		g.setLevel(old.Log)
		if tracer != g.trace {
			g.closeTrace(tracer)
		}
		return nil, errors.Join(err, rollback())
	}
	if tracer != g.trace {
		g.closeTrace(g.trace)
		g.trace = tracer
	}
	if tracer != nil {
		tracer.SetMaxSize(int64(config.Trace.MaxSize))
	}
	g.config.Store(g.applied(config))
	return g.restartKeys(config, byPlugin), nil
}

func (g *Gateway) reloadCertificates(old, next gatewayconfig.TLS) (rollback func() error, err error) {
	if g.certificates == nil || !next.Enabled() {
		return func() error { return nil }, nil
	}
	return func() error { return g.certificates.Reload(old) }, g.certificates.Reload(next)
}

// applied is the configuration as it takes effect. The admin listener stays where
// it is, so it keeps the token that suits that address.
func (g *Gateway) applied(config *gatewayconfig.Config) *gatewayconfig.Config {
	effective, old := *config, g.config.Load()
	if config.Admin.Listen != g.initial.Admin.Listen {
		effective.Admin = old.Admin
	}
	if !config.SIP.TLS.Enabled() {
		effective.SIP.TLS = old.SIP.TLS
	}
	return &effective
}

func (g *Gateway) pluginConfigs(config *gatewayconfig.Config, plugins []gatewayconfig.Plugin) map[string]plugin.Config {
	configs := map[string]plugin.Config{}
	for _, p := range plugins {
		configs[p.Name] = g.pluginConfig(config, p)
	}
	return configs
}

func (g *Gateway) restartKeys(next *gatewayconfig.Config, byPlugin map[string][]string) (keys []string) {
	running := g.initial
	for key, same := range map[string]bool{
		"log.format":    running.Log.Format == next.Log.Format,
		"state_dir":     running.StateDir == next.StateDir,
		"admin.listen":  running.Admin.Listen == next.Admin.Listen,
		"sip.listen":    slices.Equal(running.SIP.Listen, next.SIP.Listen),
		"sip.advertise": running.SIP.Advertise == next.SIP.Advertise,
		"sip.dns":       running.SIP.DNS == next.SIP.DNS,
		"sip.tls.cert":  running.SIP.TLS.Enabled() == next.SIP.TLS.Enabled(),
		"sip.tls.ca":    running.SIP.TLS.CA == next.SIP.TLS.CA,
		"plugins":       g.options.Embedding != nil || slices.EqualFunc(running.Plugins, next.Plugins, sameProgram),
	} {
		if !same {
			keys = append(keys, key)
		}
	}
	for name, own := range byPlugin {
		for _, key := range own {
			keys = append(keys, "plugins["+name+"].config."+key)
		}
	}
	slices.Sort(keys)
	return keys
}

func sameProgram(a, b gatewayconfig.Plugin) bool {
	return a.Name == b.Name && a.Command == b.Command && a.SHA256 == b.SHA256 && slices.Equal(a.Args, b.Args)
}
