package main

import (
	"context"
	"os"

	"github.com/mcptt-bridge/mcptt-bridge/internal/demo"
	"github.com/mcptt-bridge/mcptt-bridge/internal/demo/field"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

type demoCommand struct{ demo.Options }

type demoFieldCommand struct{}

func init() {
	register("demo", "Run a small MCPTT system on this machine, and print links to its console.", &demoCommand{})
	register(demo.FieldCommand, "Run the demo's radios as a plugin.", &demoFieldCommand{}, `hidden:""`)
}

func (c *demoCommand) Run() error {
	return demo.Run(context.Background(), c.Options, buildVersion(), os.Stdout)
}

func (*demoFieldCommand) Run() error {
	plugin.Serve(field.New())
	return nil
}
