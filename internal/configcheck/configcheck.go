// Package configcheck is the check of a configuration file, as the commands print it.
package configcheck

import (
	"fmt"
	"io"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// Report returns a file's faults, or else describes the file and adds warnings.
// The kind is as for [gatewayconfig.LoadAny].
func Report(w io.Writer, file, kind string) error {
	config, kind, err := gatewayconfig.LoadAny(file, kind)
	if err != nil {
		return err
	}
	if kind == gatewayconfig.WholeFile {
		fmt.Fprintf(w, "%s is valid\n", file)
	} else {
		fmt.Fprintf(w, "%s is valid as the %s plugin's section\n", file, kind)
	}
	for _, p := range config.Plugins {
		switch {
		case p.Participating != nil:
			fmt.Fprintf(w, "  %s: %s, %s\n", p.Name, counted(len(p.Participating.Users), "user"), counted(len(p.Participating.Groups), "group"))
		case p.Controlling != nil:
			fmt.Fprintf(w, "  %s: %s\n", p.Name, counted(len(p.Controlling.Groups), "group"))
		default:
			fmt.Fprintf(w, "  %s: its settings are checked when it starts\n", p.Name)
		}
	}
	for _, warning := range Notes(config) {
		fmt.Fprintln(w, "warning:", warning)
	}
	return nil
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
