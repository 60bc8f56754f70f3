package gateway

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestHostOutwaitsEveryRingTimeout(t *testing.T) {
	limit := func(participating, controlling time.Duration) time.Duration {
		return policy(&gatewayconfig.Config{Plugins: []gatewayconfig.Plugin{
			{Participating: &gatewayconfig.Participating{RingTimeout: participating}},
			{Controlling: &gatewayconfig.Controlling{RingTimeout: controlling}},
		}}, nil).RingLimit
	}
	require.Equal(t, 190*time.Second, limit(time.Second, time.Second))
	require.Equal(t, 610*time.Second, limit(10*time.Minute, time.Second))
	require.Equal(t, 610*time.Second, limit(time.Second, 10*time.Minute))
}

func TestGatewaysDoNotShareAStateFolder(t *testing.T) {
	t.Setenv("STATE_DIRECTORY", t.TempDir())
	dir := func(folder string, port int) string {
		config := &gatewayconfig.Config{Dir: folder}
		config.SIP.Listen = append(config.SIP.Listen, gatewayconfig.Endpoint{Transport: "udp", Host: "127.0.0.1", Port: port})
		return new(Gateway).stateDir(config)
	}
	first := dir("/a", 5060)
	require.Equal(t, first, dir("/a", 5060))
	require.NotEqual(t, first, dir("/b", 5060))
	require.NotEqual(t, first, dir("/a", 5062))
}
