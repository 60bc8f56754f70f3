package gatewayconfig

import _ "embed"

//go:embed samples/site.yaml
var starter string

// Starter returns a commented configuration for a site with no MCPTT server. It
// listens on loopback only, and has no password.
func Starter() []byte { return []byte(starter) }
