package console

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
)

func TestTheRemedyForWebRTCSuitsTheAddresses(t *testing.T) {
	for _, c := range []struct {
		offered, browser string
		advertised       bool
		remedy           string
	}{
		{"127.0.0.1", "10.0.0.7", false, "another machine cannot reach loopback: set console.webrtc"},
		{"::1", "10.0.0.7", true, "another machine cannot reach loopback: set console.advertise"},
		{"127.0.0.1", "127.0.0.1", false, "behind a proxy"},
		{"10.0.0.1", "192.0.2.7", false, "those addresses are private: set console.advertise"},
		{"10.0.0.1", "10.0.0.7", false, "let the browser's UDP through"},
	} {
		offered := rtc.Candidates("a=mid:0\r\na=candidate:1 1 udp 2130706431 " + c.offered + " 8443 typ host\r\n")
		text := explainNoWebRTC(offered, netip.MustParseAddr(c.browser), c.advertised)
		require.Contains(t, text, "the browser at "+c.browser+" was offered udp "+netip.AddrPortFrom(netip.MustParseAddr(c.offered), 8443).String())
		require.Contains(t, text, c.remedy)
	}
}
