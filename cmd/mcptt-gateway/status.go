package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
)

type statusCommand struct {
	Config string `short:"c" placeholder:"FILE" help:"The gateway's configuration file, for admin.listen and admin.token (default: gateway.yaml, if there is one)."`
	Admin  string `placeholder:"HOST:PORT" help:"The admin listener (default 127.0.0.1:9090). A token is taken from MCPTT_ADMIN_TOKEN."`
	JSON   bool   `help:"Print JSON, for scripts."`
}

func init() {
	register("status", "List a running gateway's problems, users, lines and calls.", &statusCommand{})
}

func (c *statusCommand) Run() error {
	admin := gatewayconfig.Admin{Listen: "127.0.0.1:9090"}
	if c.Config != "" {
		config, err := gatewayconfig.Load(c.Config)
		if err != nil {
			return err
		}
		admin = config.Admin
	} else if c.Admin == "" {
		// A file that nobody named may be missing or half edited, and the gateway still answers.
		if config, err := gatewayconfig.Load(defaultConfig); err == nil {
			admin = config.Admin
		}
	}
	status, err := gateway.FetchStatus(context.Background(),
		cmp.Or(c.Admin, gateway.Reachable(admin.Listen)), cmp.Or(os.Getenv("MCPTT_ADMIN_TOKEN"), admin.Token.Reveal()))
	if err != nil {
		return err
	}
	if c.JSON {
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(status)
	}
	_, err = fmt.Print(status.Text())
	return err
}
