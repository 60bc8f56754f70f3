package ops

import (
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestICEOverTCPLeavesDescriptorsForAnEmergency(t *testing.T) {
	address := rig.FreeAddress(t)
	s := start(t, rig.Hosted(), rig.Set("participating.console.ice_tcp", address))
	alice, bob := s.radio("alice"), s.radio("bob")
	s.limitOpenFiles("participating", 96)
	for range 96 {
		conn, err := net.Dial("tcp", address)
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
	}
	rig.Until(t, "a connection is refused", func() bool { return s.Metric("mcptt_drops_total", `reason="rtc_tcp_limit"`) > 0 })
	require.NoError(t, alice.dial(urgently(callUser("bob"))))
	bob.radio().Expect("INVITE")
}
