package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

var errNotLoaded = errors.New("it could not be loaded; see the log, and reload")

// configuredHost is a host whose reports include the plugins that the configuration lists
// but that could not be loaded. The host itself knows nothing of those.
type configuredHost struct {
	*host.Host
	failed atomic.Pointer[[]string]
}

// missing leaves out a plugin that is being loaded again, since the host reports that one.
func (h *configuredHost) missing(loaded []host.PluginStats) []string {
	failed := h.failed.Load()
	if failed == nil {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(*failed), func(name string) bool {
		return slices.ContainsFunc(loaded, func(p host.PluginStats) bool { return p.Name == name })
	})
}

func (h *configuredHost) Ready() error {
	if failed := h.failed.Load(); failed != nil && len(*failed) > 0 {
		return fmt.Errorf("plugin %s: %w", (*failed)[0], errNotLoaded)
	}
	return h.Host.Ready()
}

func (h *configuredHost) Stats() host.Stats {
	stats := h.Host.Stats()
	for _, name := range h.missing(stats.Plugins) {
		stats.Plugins = append(stats.Plugins, host.PluginStats{Name: name})
	}
	return stats
}

func (h *configuredHost) Status(ctx context.Context, name string) (json.RawMessage, error) {
	if slices.Contains(h.missing(h.Host.Stats().Plugins), name) {
		return nil, errNotLoaded
	}
	return h.Host.Status(ctx, name)
}
