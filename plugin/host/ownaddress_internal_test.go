package host

import (
	"net/netip"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestWildcardStandsForTheMachinesAddresses(t *testing.T) {
	own := newOwnAddresses([]plugin.Listener{{Address: netip.MustParseAddrPort("0.0.0.0:5060"), Advertised: "[2001:db8::1]:5070"}})
	for address, want := range map[string]bool{
		"127.0.0.1:5060": true, "[2001:DB8:0::1]:5070": true, "127.0.0.1:5062": false, "192.0.2.77:5060": false, "[::1]:5060": false,
	} {
		var uri sip.Uri
		require.NoError(t, sip.ParseUri("sip:x@"+address, &uri))
		require.Equal(t, want, own.has(&uri), address)
	}
}
