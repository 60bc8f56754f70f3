package gateway

import (
	"crypto/sha256"
	"fmt"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// stateDir returns the host's state folder, or "" if there is none. The default differs between
// two gateways even under one $STATE_DIRECTORY, or each would end the other's dialogs.
func (g *Gateway) stateDir(config *gatewayconfig.Config) string {
	dir, err := findStateDir(config)
	if err != nil {
		g.log.Warn("there is no state folder, so peers will not be told if the gateway is killed; set state_dir", "error", err)
	}
	return dir
}

func findStateDir(config *gatewayconfig.Config) (string, error) {
	identity := "host " + config.Dir
	for _, endpoint := range config.SIP.Listen {
		identity += fmt.Sprintf(" %s %s %d", endpoint.Transport, endpoint.Host, endpoint.Port)
	}
	sum := sha256.Sum256([]byte(identity))
	return state.Dir(config.StateDir, fmt.Sprintf("host-%x", sum[:4]), identity)
}
