package main

import (
	"context"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
)

type runCommand struct{ configFile }

func init() {
	register("run", "Run the gateway. SIGHUP reloads the file, and SIGTERM drains.", &runCommand{})
}

func (c *runCommand) Run() error {
	endBurst := footprint.Burst()
	config, err := c.load()
	if err != nil {
		return err
	}
	return gateway.Run(context.Background(), config, gateway.Options{File: c.path(), Version: buildVersion(), OnReady: func(*gateway.Gateway) { go endBurst() }})
}
