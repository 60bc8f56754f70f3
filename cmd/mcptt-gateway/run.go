package main

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/internal/starter"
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
	ready := func(*gateway.Gateway) {
		// Nobody may be reading, and the gateway must still obey signals.
		go greet(starter.Welcome(config, c.path()), config.Log.Format)
		go endBurst()
	}
	err = gateway.Run(context.Background(), config, gateway.Options{File: c.path(), Version: buildVersion(), OnReady: ready})
	return starter.ExplainStart(err, c.path())
}

// greet writes to standard output, which a collector of JSON logs may read too.
func greet(text, logFormat string) {
	if logFormat == "json" && text != "" {
		slog.New(slog.NewJSONHandler(os.Stdout, nil)).Info(strings.TrimSpace(text))
	} else {
		fmt.Print(text)
	}
}
