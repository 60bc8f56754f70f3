package main

import (
	"errors"
	"fmt"
	"os"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/configcheck"
)

type checkCommand struct {
	configFile
	As string `placeholder:"KIND" help:"What the file holds: gateway, or the section of the participating or the controlling plugin. By default its keys tell."`
}

func init() {
	register("check", "Report every mistake in a configuration file, or in one plugin's section.", &checkCommand{})
}

func (c *checkCommand) Run() error {
	if err := c.checkNamed(); err != nil {
		return err
	}
	err := configcheck.Report(os.Stdout, c.path(), c.As)
	if errors.Is(err, gatewayconfig.ErrUnknownKind) {
		return fmt.Errorf("%w; to see its other mistakes, add --as gateway, --as participating or --as controlling", err)
	}
	return err
}
