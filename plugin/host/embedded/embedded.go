// Package embedded runs the plugins of a gateway's configuration inside another program, on
// the SIP ports of that program's own sipgo server.
//
// It is package host, with the options that mcptt-gateway would give it. A plugin without a
// command is run as "mcptt-plugin NAME", from PATH. The program keeps its signals, and decides
// where to serve health, status and metrics.
package embedded

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"sync"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

var errClosed = errors.New("the gateway is closed")

// Options are what the configuration does not say. All may be left out.
type Options struct {
	// Server and Assign are those of [host.Options].
	Server host.Server
	Assign func(host.Request) string
	// Log takes the host's lines and the plugins'. Its handler must not block. The default
	// writes to standard error, as the configuration's log section says.
	Log *slog.Logger
}

// Gateway is a running configuration. Its methods are safe for concurrent use.
type Gateway struct {
	gateway *gateway.Gateway
	// closing ends when Close is called.
	closing context.Context
	close   context.CancelFunc

	// mu lets one reload run at a time, and none beside Close.
	mu     sync.Mutex
	closed bool
}

// Start binds sip.listen, and returns once every plugin is up and the server is
// served. The context covers only the start.
func Start(ctx context.Context, config *gatewayconfig.Config, options Options) (*Gateway, error) {
	embedding := gateway.Embedding(options)
	started, err := gateway.Start(ctx, config, gateway.Options{Embedding: &embedding})
	if err != nil {
		return nil, err
	}
	g := &Gateway{gateway: started}
	g.closing, g.close = context.WithCancel(context.Background())
	return g, nil
}

// Handler serves /healthz, /readyz, /metrics and /status as a gateway's admin listener does.
// The last two need admin.token, or without one a client on this machine. POST /reload gets 501,
// since only the program can call [Gateway.Reload].
func (g *Gateway) Handler() http.Handler { return g.gateway.Handler() }

// Host gives the listeners, and each loaded plugin's health, status and metrics as plain values.
// Load, unload and reload plugins only with [Gateway.Reload].
func (g *Gateway) Host() *host.Host { return g.gateway.Host() }

// Reload applies a configuration, and logs the outcome. It reloads the plugins that stay. It
// then unloads those that are no longer listed, whose calls get drain_timeout, and loads the
// new ones. A plugin whose command, args or sha256 has changed is unloaded and loaded.
//
// Nothing changes if a plugin refuses its reload, or if a new plugin's program is missing or
// has another sha256. If a plugin fails to load for another reason, the rest is applied.
// [Gateway.Handler] then reports that plugin as down, and the next Reload tries it again.
func (g *Gateway) Reload(ctx context.Context, config *gatewayconfig.Config) error {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.closed {
		return errClosed
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(g.closing, cancel)()
	return g.gateway.Apply(ctx, config)
}

// Drain has the plugins refuse new calls, and gives their running calls drain_timeout to end.
// The server is served as before. Cancelling the context stops the wait.
func (g *Gateway) Drain(ctx context.Context) { g.gateway.Drain(ctx, g.gateway.DrainTimeout()) }

// Close ends the plugins' calls, stops the plugins and closes the SIP ports, for the server too.
func (g *Gateway) Close() {
	g.close()
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.closed {
		g.closed = true
		g.gateway.Drain(context.Background(), 0)
		g.gateway.Close()
	}
}
