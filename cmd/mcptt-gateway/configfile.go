package main

import (
	"cmp"
	"errors"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// configFile is how a command is told its configuration: by flag, or as its argument.
type configFile struct {
	File   string `arg:"" optional:"" help:"The configuration file."`
	Config string `short:"c" placeholder:"FILE" help:"The same, as a flag."`
}

func (f configFile) path() string { return cmp.Or(f.File, f.Config) }

func (f configFile) checkNamed() error {
	if (f.File == "") == (f.Config == "") {
		return errors.New("name one configuration file, as in --config gateway.yaml; `mcptt-gateway init` writes one")
	}
	return nil
}

func (f configFile) load() (*gatewayconfig.Config, error) {
	if err := f.checkNamed(); err != nil {
		return nil, err
	}
	return gatewayconfig.Load(f.path())
}
