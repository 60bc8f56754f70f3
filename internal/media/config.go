package media

import (
	"log/slog"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// ConfigOf returns the engine's settings for a plugin's media section.
func ConfigOf(section gatewayconfig.Media, log *slog.Logger, drop func(reason string)) Config {
	c := Config{FirstPort: uint16(section.Ports.First), LastPort: uint16(section.Ports.Last), Log: log, Drop: drop}
	for i, bind := range section.Address {
		address := Address{Bind: bind}
		if i < len(section.Advertise) {
			address.Advertise = section.Advertise[i]
		}
		c.Addresses = append(c.Addresses, address)
	}
	return c
}
