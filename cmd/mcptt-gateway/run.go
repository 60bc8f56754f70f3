package main

import (
	"context"

	"github.com/mcptt-bridge/mcptt-bridge/internal/capacity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
)

type runCommand struct{ configFile }

func init() {
	register("run", "Run the gateway. SIGHUP reloads the file, and SIGTERM drains.", &runCommand{})
}

func (c *runCommand) Run() error {
	config, err := c.load()
	if err != nil {
		return err
	}
	warnings := capacity.Warnings(config, descriptors.Limit())
	warn := func(g *gateway.Gateway) {
		for _, warning := range warnings {
			g.Log().Warn(warning)
		}
	}
	return gateway.Run(context.Background(), config, gateway.Options{File: c.path(), Version: buildVersion(), OnReady: warn})
}
