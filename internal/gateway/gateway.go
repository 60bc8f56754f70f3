// Package gateway runs a configuration: the SIP host with its plugins, and around
// them the log, the admin listener, the trace and the signals.
package gateway

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"sync/atomic"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/trace"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logqueue"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

// Options are what the configuration does not say. All may be left out.
type Options struct {
	// File is where the configuration came from. SIGHUP reads it again.
	File string
	// Version is shown in the log and the status.
	Version string
	// Output takes the log. The default is standard error.
	Output io.Writer
	// OnReady is called by Run once every plugin is up. It must not block.
	OnReady func(*Gateway)
	// Embedding is set for a gateway inside another program.
	Embedding *Embedding
}

// Gateway is a running gateway. Reload, Drain and Close are for one goroutine.
type Gateway struct {
	options Options
	log     *slog.Logger
	once    *logonce.Log
	lines   *logqueue.Queue
	level   slog.LevelVar
	metrics *metrics.Registry
	started time.Time
	// initial is what the keys that need a restart still follow.
	initial *gatewayconfig.Config
	config  atomic.Pointer[gatewayconfig.Config]

	host          *configuredHost
	certificates  *tlsconfig.Source
	trace         *trace.Writer
	adminListener net.Listener
	admin         *http.Server
	countReload   func(outcome string)
	// reloadRequests are those of POST /reload. Run serves them until it closes stopping.
	reloadRequests chan chan<- ReloadResult
	stopping       chan struct{}
}

// Start returns once every plugin is up. A built-in plugin is this program run
// as "plugin NAME", unless the gateway is embedded. The context covers only the start.
func Start(ctx context.Context, config *gatewayconfig.Config, options Options) (*Gateway, error) {
	if options.Version == "" {
		options.Version = moduleVersion()
	}
	g := &Gateway{options: options, metrics: metrics.New(), started: time.Now(), initial: config}
	g.reloadRequests, g.stopping = make(chan chan<- ReloadResult), make(chan struct{})
	g.config.Store(config)
	g.setLevel(config.Log)
	g.openLog(config.Log.Format)
	g.once = logonce.New(g.log)
	g.logNotes(config)
	if err := g.start(ctx, config); err != nil {
		g.Close()
		return nil, err
	}
	if options.Embedding == nil {
		g.log.Info("the gateway is ready", "version", options.Version, "sip", g.listeners(), "admin", g.AdminAddress())
	}
	return g, nil
}

// start binds the admin port first, so that a second gateway started by mistake
// stops before it moves the first one's trace aside.
func (g *Gateway) start(ctx context.Context, config *gatewayconfig.Config) (err error) {
	if g.options.Embedding == nil {
		if g.adminListener, err = listenAdmin(config.Admin.Listen); err != nil {
			return err
		}
	}
	if g.trace, err = g.openTrace(config.Trace); err != nil {
		g.log.Error("the gateway runs without its trace; repair trace.file, and reload", "error", err)
	}
	options, err := g.hostOptions(config)
	if err != nil {
		return err
	}
	started, err := host.Start(ctx, options)
	if err != nil {
		return err
	}
	g.host = &configuredHost{Host: started}
	if g.registerMetrics(); g.adminListener != nil {
		g.serveAdmin()
	}
	return nil
}

func (g *Gateway) openLog(format string) {
	var output io.Writer = os.Stderr
	if g.options.Output != nil {
		output = g.options.Output
	}
	g.lines = logqueue.New(output, func(w io.Writer) slog.Handler {
		if format == "json" {
			return slog.NewJSONHandler(w, &slog.HandlerOptions{Level: &g.level})
		}
		return slog.NewTextHandler(w, &slog.HandlerOptions{Level: &g.level})
	}, func() { g.metrics.Drop("log_backlog") })
	g.log = g.lines.Logger()
	if e := g.options.Embedding; e != nil && e.Log != nil {
		g.log = e.Log
	}
}

func (g *Gateway) setLevel(config gatewayconfig.Log) {
	_ = g.level.UnmarshalText([]byte(config.Level)) // The configuration allows only slog's names.
}

func (g *Gateway) openTrace(config gatewayconfig.Trace) (*trace.Writer, error) {
	if config.File == "" {
		return nil, nil
	}
	return trace.Open(trace.Options{Path: config.File, MaxSize: int64(config.MaxSize), Log: g.log, Drop: g.metrics.Drop})
}

func (g *Gateway) closeTrace(w *trace.Writer) {
	if w == nil {
		return
	}
	if err := w.Close(); err != nil {
		g.log.Error("the trace is incomplete", "error", err)
	}
}

func (g *Gateway) hostOptions(config *gatewayconfig.Config) (options host.Options, err error) {
	sip := config.SIP
	options = host.Options{Policy: policy(config, g.trace), StateDir: g.stateDir(config), DNSServer: sip.DNS, Log: g.log, Drop: g.metrics.Drop}
	for _, endpoint := range sip.Listen {
		address := endpoint.Transport + "://" + net.JoinHostPort(endpoint.Host, fmt.Sprint(endpoint.Port))
		options.Listen = append(options.Listen, host.Listen{Address: address, Advertise: sip.Advertise})
	}
	if sip.TLS.Enabled() {
		if g.certificates, err = tlsconfig.New(sip.TLS.TLS, g.log); err != nil {
			return options, err
		}
		options.ServerTLS = g.certificates.Server()
	}
	if options.ClientTLS, err = tlsconfig.Client(sip.TLS.CA, g.certificates); err != nil {
		return options, err
	}
	if e := g.options.Embedding; e != nil {
		options.Server, options.Assign = e.Server, e.Assign
	}
	for _, p := range config.Plugins {
		spec, err := g.pluginSpec(config, p)
		if err != nil {
			return options, err
		}
		options.Plugins = append(options.Plugins, spec)
	}
	return options, nil
}

func (g *Gateway) pluginSpec(config *gatewayconfig.Config, p gatewayconfig.Plugin) (host.Plugin, error) {
	command, err := g.commandOf(p)
	return host.Plugin{Name: p.Name, Command: command, SHA256: p.SHA256, Config: g.pluginConfig(config, p)}, err
}

func (g *Gateway) commandOf(p gatewayconfig.Plugin) ([]string, error) {
	if p.Command != "" {
		return append([]string{p.Command}, p.Args...), nil
	}
	if g.options.Embedding != nil {
		return []string{pluginProgram, p.Name}, nil
	}
	self, err := os.Executable()
	if err != nil {
		return nil, fmt.Errorf("plugin %s: cannot find this program to run it: %w", p.Name, err)
	}
	return []string{self, "plugin", p.Name}, nil
}

func (g *Gateway) pluginConfig(config *gatewayconfig.Config, p gatewayconfig.Plugin) plugin.Config {
	return plugin.Config{YAML: p.Config, File: g.options.File, Dir: config.Dir}
}

// Log returns the gateway's logger.
func (g *Gateway) Log() *slog.Logger { return g.log }

// AdminAddress returns the host:port of the admin listener.
func (g *Gateway) AdminAddress() string { return g.adminListener.Addr().String() }

func (g *Gateway) listeners() []string {
	var urls []string
	for _, l := range g.host.Listeners() {
		urls = append(urls, string(l.Transport)+"://"+l.Address.String())
	}
	return urls
}

// Drain refuses new calls and gives running ones the time stated, after which
// the plugins end them. Cancelling the context stops the wait.
func (g *Gateway) Drain(ctx context.Context, grace time.Duration) {
	g.log.Info("draining", "deadline", grace.String())
	ctx, cancel := context.WithTimeout(ctx, grace)
	defer cancel()
	if err := g.host.Drain(ctx); err != nil {
		g.log.Warn("the drain was cut short", "error", err)
	}
}

// Close stops the plugins, frees every port, and writes the log's last lines.
func (g *Gateway) Close() {
	g.once.Flush()
	g.stop()
	g.lines.Flush()
}

func (g *Gateway) stop() {
	if g.admin != nil {
		_ = g.admin.Close()
	}
	if g.adminListener != nil {
		_ = g.adminListener.Close()
	}
	if g.host != nil {
		g.host.Close()
	}
	g.closeTrace(g.trace)
}
