package bridge_test

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// This is the whole main of a program that a host can launch as its MCPTT plugin.
func ExampleNew() {
	plugin.Serve(bridge.New())
}
