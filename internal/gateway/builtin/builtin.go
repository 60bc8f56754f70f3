// Package builtin lists the plugins that are compiled into our binaries.
package builtin

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/bridge"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/controlling"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

var constructors = map[string]func() plugin.Plugin{
	gatewayconfig.ControllingPlugin:   controlling.New,
	gatewayconfig.ParticipatingPlugin: bridge.New,
}

// New returns the named plugin, not yet started.
func New(name string) (plugin.Plugin, error) {
	construct, ok := constructors[name]
	if !ok {
		names := slices.Sorted(maps.Keys(constructors))
		return nil, fmt.Errorf("no built-in plugin is called %q; use one of: %s", name, strings.Join(names, ", "))
	}
	return construct(), nil
}
