package main

import (
	"context"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
)

type runCommand struct {
	Config string `short:"c" required:"" placeholder:"FILE" help:"The configuration file."`
}

func init() {
	register("run", "Run the gateway. SIGHUP reloads the file, and SIGTERM drains.", &runCommand{})
}

func (c *runCommand) Run() error {
	config, err := gatewayconfig.Load(c.Config)
	if err != nil {
		return err
	}
	return gateway.Run(context.Background(), config, gateway.Options{File: c.Config, Version: buildVersion()})
}
