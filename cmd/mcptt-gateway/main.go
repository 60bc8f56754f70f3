// Command mcptt-gateway bridges MCPTT networks to browser consoles.
package main

import (
	"fmt"
	"os"

	"github.com/alecthomas/kong"

	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/footprint"
	"github.com/mcptt-bridge/mcptt-bridge/internal/gateway/profiling"
)

var commands []kong.Option

// register adds a command: a struct with kong's tags and a method Run() error.
// Each command's file calls it from init.
func register(name, help string, command any, tags ...string) {
	commands = append(commands, kong.DynamicCommand(name, help, "", command, tags...))
}

type globalFlags struct {
	Version kong.VersionFlag `help:"Print the version."`
}

func main() {
	profiling.Enable()
	footprint.Keep()
	if len(os.Args) == 1 {
		os.Args = append(os.Args, "--help")
	}
	options := append(commands, kong.Name("mcptt-gateway"), kong.Vars{"version": versionLine()}, kong.ConfigureHelp(kong.HelpOptions{Compact: true}),
		kong.Description("A gateway between MCPTT networks, radios and browser consoles."))
	// Not kong's Fatal: its prefix would hide "file:line:" from editors.
	if err := kong.Parse(&globalFlags{}, options...).Run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
