package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
)

type statusCommand struct {
	Config string `short:"c" placeholder:"FILE" help:"The gateway's configuration file, for admin.listen and admin.token (default: gateway.yaml, if there is one)."`
	Admin  string `placeholder:"HOST:PORT" help:"The admin listener (default 127.0.0.1:9090). A token is taken from MCPTT_ADMIN_TOKEN."`
	User   string `placeholder:"USER" help:"Show only what concerns a user: an ID, its user part, a login or a name."`
	Group  string `placeholder:"GROUP" help:"Show only what concerns a group: an ID, its user part or a name."`
	JSON   bool   `help:"Print JSON, for scripts."`
}

func init() {
	register("status", "List a running gateway's problems, users, lines and calls, and its latest failed calls.", &statusCommand{})
}

func (c *statusCommand) Run() error {
	admin := gatewayconfig.Admin{Listen: "127.0.0.1:9090"}
	if c.Config != "" {
		own, err := gateway.LoadAdmin(c.Config)
		if err != nil {
			return err
		}
		admin = own
	} else if c.Admin == "" {
		// A file that nobody named may be missing or half edited, and the gateway still answers.
		if own, err := gateway.LoadAdmin(defaultConfig); err == nil {
			admin = own
		}
	}
	query := statusquery.Query{
		User: statusquery.Term{Typed: strings.TrimSpace(c.User)}, Group: statusquery.Term{Typed: strings.TrimSpace(c.Group)}, Brief: !c.JSON,
	}
	status, err := gateway.QueryStatus(context.Background(),
		cmp.Or(c.Admin, gateway.Reachable(admin.Listen)), cmp.Or(os.Getenv("MCPTT_ADMIN_TOKEN"), admin.Token.Reveal()), query)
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
