package function

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestChangedKeysKeepTheirValueAndAreListedInOrder(t *testing.T) {
	var keys RestartKeys
	uri, file, list := "new", "new", []int{1}
	Keep(&keys, "uri", &uri, "running")
	Keep(&keys, "list", &list, []int{1})
	Keep(&keys, "file", &file, "running")
	require.Equal(t, RestartKeys{"file", "uri"}, keys)
	require.Equal(t, []string{"running", "running"}, []string{uri, file})
}

func TestMediaKeysNeedARestart(t *testing.T) {
	other := []netip.Addr{netip.MustParseAddr("192.0.2.1")}
	for key, change := range map[string]func(*gatewayconfig.Media){
		"media.address":   func(m *gatewayconfig.Media) { m.Address = other },
		"media.advertise": func(m *gatewayconfig.Media) { m.Advertise = other },
		"media.ports":     func(m *gatewayconfig.Media) { m.Ports.Last++ },
	} {
		var keys RestartKeys
		running := gatewayconfig.Media{Address: []netip.Addr{netip.MustParseAddr("127.0.0.1")}}
		next := running
		change(&next)
		KeepMedia(&keys, &next, running)
		require.Equal(t, RestartKeys{key}, keys)
		require.Equal(t, running, next)
	}
}
