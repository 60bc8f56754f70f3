package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

type initCommand struct {
	Config string `short:"c" default:"gateway.yaml" placeholder:"FILE" help:"The file to write (default: ${default})."`
}

func init() { register("init", "Write a commented configuration to start from.", &initCommand{}) }

func (c *initCommand) Run() error {
	// Private, since it will hold password hashes.
	file, err := os.OpenFile(c.Config, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists and was left as it is; name another file with --config", c.Config)
	} else if err != nil {
		return err
	}
	_, err = file.Write(gatewayconfig.Starter())
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(c.Config))
	}
	_, err = fmt.Printf(`Wrote %[1]s. Next:
  1. Run "mcptt-gateway hash-password", and put its output in a user's password_hash.
  2. Run "mcptt-gateway run --config %[1]s".
  3. Open http://127.0.0.1:8080/ and sign in.
`, c.Config)
	return err
}
