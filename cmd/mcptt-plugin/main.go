// Command mcptt-plugin is the gateway's plugins alone, for other hosts to launch.
package main

import (
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configcheck"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/builtin"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func main() {
	var arguments struct {
		Name  string `arg:"" default:"participating" help:"The plugin to be: participating (the default) or controlling."`
		Check string `placeholder:"FILE" help:"Report every mistake in a file that holds the plugin's section, and exit."`
	}
	cli := kong.Parse(&arguments, kong.Name("mcptt-plugin"),
		kong.Description("The MCPTT plugins, to be launched by a host such as examples/diago."))
	p, err := builtin.New(arguments.Name)
	cli.FatalIfErrorf(err)
	if arguments.Check != "" {
		if err := configcheck.Report(os.Stdout, arguments.Check, arguments.Name); err != nil {
			fmt.Fprintln(os.Stderr, err) // Kong's prefix would hide "file:line:" from editors.
			os.Exit(1)
		}
		return
	}
	footprint.Keep()
	plugin.Serve(p)
}
