// Command mcptt-plugin is the gateway's plugins alone, for other hosts to launch.
package main

import (
	"github.com/alecthomas/kong"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/builtin"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func main() {
	var arguments struct {
		Name string `arg:"" default:"participating" help:"The plugin to be: participating (the default) or controlling."`
	}
	cli := kong.Parse(&arguments, kong.Name("mcptt-plugin"),
		kong.Description("The MCPTT plugins, to be launched by a host such as examples/diago."))
	p, err := builtin.New(arguments.Name)
	cli.FatalIfErrorf(err)
	go footprint.Keep()
	plugin.Serve(p)
}
