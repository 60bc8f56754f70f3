package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// version is set for a release with -ldflags "-X main.version=...".
var version string

type versionCommand struct{}

func init() { register("version", "Print the version.", &versionCommand{}) }

func (*versionCommand) Run() error {
	_, err := fmt.Println(versionLine())
	return err
}

func versionLine() string {
	return fmt.Sprintf("mcptt-gateway %s (plugin contract %d, %s, %s/%s)",
		buildVersion(), plugin.Version, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}

func buildVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && version == "" {
		return info.Main.Version
	}
	return version
}
