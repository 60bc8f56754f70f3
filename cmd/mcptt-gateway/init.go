package main

import (
	"os"

	"github.com/mcptt-bridge/mcptt-bridge/internal/starter"
)

type initCommand struct {
	Name   string `arg:"" optional:"" name:"name-or-address" help:"How other machines reach this one, such as dispatch.example.org or 192.0.2.10:8443. Without it the site is for this machine only."`
	Config string `short:"c" default:"gateway.yaml" placeholder:"FILE" help:"The file to write (default: ${default})."`
}

func init() {
	register("init", "Write a new site: a configuration, and a list of users.", &initCommand{})
}

func (c *initCommand) Run() error { return starter.Write(c.Config, c.Name, os.Stdout) }
