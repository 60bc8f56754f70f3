package main

import (
	"cmp"
	"errors"
	"io/fs"
	"os"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// defaultConfig is the file that a command takes when none is named.
const defaultConfig = "gateway.yaml"

// configFile is how a command is told its configuration: by flag, or as its argument.
type configFile struct {
	File   string `arg:"" optional:"" help:"The configuration file (default: gateway.yaml)."`
	Config string `short:"c" placeholder:"FILE" help:"The same, as a flag."`
}

func (f configFile) named() bool { return f.File != "" || f.Config != "" }

func (f configFile) path() string { return cmp.Or(f.File, f.Config, defaultConfig) }

// checkNamed makes sure that there is one file to read.
func (f configFile) checkNamed() error {
	if f.File != "" && f.Config != "" {
		return errors.New("name one configuration file, either as the argument or with --config")
	}
	if _, err := os.Stat(defaultConfig); !f.named() && errors.Is(err, fs.ErrNotExist) {
		return errors.New("there is no gateway.yaml in this folder; name one configuration file with --config, or write one with `mcptt-gateway init`")
	}
	return nil
}

func (f configFile) load() (*gatewayconfig.Config, error) {
	if err := f.checkNamed(); err != nil {
		return nil, err
	}
	return gatewayconfig.Load(f.path())
}
