package main

import (
	"crypto/rand"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
)

type newTokenCommand struct{}

func init() {
	register("new-token", "Print a bearer token for an application, and the hash for its user's tokens.", &newTokenCommand{})
}

func (*newTokenCommand) Run() error {
	token := "mct_" + rand.Text()
	_, err := fmt.Printf("token: %s\nhash:  %s\n", token, auth.HashToken(token))
	return err
}
