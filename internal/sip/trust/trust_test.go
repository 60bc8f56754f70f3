package trust

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestOnlyTheNetworksAndTheNamedHopsAreTrusted(t *testing.T) {
	networks := gatewayconfig.Networks{netip.MustParsePrefix("192.0.2.0/24")}
	loopback := netip.MustParseAddr("127.0.0.1")

	plain := Watch(networks, nil, nil)
	defer plain.Close()
	require.True(t, plain.Contains(netip.MustParseAddr("192.0.2.7")))
	require.False(t, plain.Contains(loopback))

	named := Watch(networks, []gatewayconfig.Endpoint{{Transport: "udp", Host: "localhost", Port: 5060}}, nil)
	defer named.Close()
	require.True(t, named.Contains(loopback))
	require.False(t, named.Contains(netip.MustParseAddr("127.0.0.2")))
}
