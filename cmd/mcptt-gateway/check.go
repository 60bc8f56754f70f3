package main

import (
	"fmt"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

type checkCommand struct {
	Config string `short:"c" required:"" placeholder:"FILE" help:"The configuration file."`
}

func init() { register("check", "Report every mistake in a configuration file.", &checkCommand{}) }

func (c *checkCommand) Run() error {
	config, err := gatewayconfig.Load(c.Config)
	if err != nil {
		return err
	}
	fmt.Printf("%s is valid\n", c.Config)
	for _, p := range config.Plugins {
		switch {
		case p.Participating != nil:
			fmt.Printf("  %s: %s, %s\n", p.Name, counted(len(p.Participating.Users), "user"), counted(len(p.Participating.Groups), "group"))
			if nobodyCanSignIn(p.Participating) {
				fmt.Println("    nobody can sign in to a console yet; give a user a password_hash from `mcptt-gateway hash-password`")
			}
		case p.Controlling != nil:
			fmt.Printf("  %s: %s\n", p.Name, counted(len(p.Controlling.Groups), "group"))
		default:
			fmt.Printf("  %s: its settings are checked when it starts\n", p.Name)
		}
	}
	return nil
}

func nobodyCanSignIn(p *gatewayconfig.Participating) bool {
	for _, user := range p.Users {
		if user.PasswordHash.IsSet() || len(user.Tokens) > 0 || p.Console.OIDC != nil {
			return false
		}
	}
	return p.Console.Enabled()
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
