package main

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/builtin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// pluginCommand is how the gateway starts its own binary as a built-in plugin.
type pluginCommand struct {
	Name string `arg:"" help:"The built-in plugin."`
}

func init() { register("plugin", "Run as a plugin of the gateway.", &pluginCommand{}, `hidden:""`) }

func (c *pluginCommand) Run() error {
	p, err := builtin.New(c.Name)
	if err != nil {
		return err
	}
	plugin.Serve(p)
	return nil
}
