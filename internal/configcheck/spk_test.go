package configcheck

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func TestCheckComparesThePluginsSPKs(t *testing.T) {
	keys := strings.NewReplacer("OLD", mikey.NewKey(mikey.SPK).Reveal(), "NEW", mikey.NewKey(mikey.SPK).Reveal())
	for _, c := range []struct{ up, down, uri, want string }{
		{"", "sign: false", "cf@example.org", ""},
		{"spk: [OLD]", "spk: [OLD, NEW]", "cf@example.org", ""},
		{"spk: [NEW, OLD]", "spk: [OLD, NEW]", "cf@example.org", ""},
		{"spk: [OLD]", "", "other@example.org", ""},
		{"spk: [OLD]", "", "cf@example.org", "only the participating plugin has"},
		{"", "spk: [OLD]", "cf@example.org", "only the controlling plugin has"},
		{"spk: [OLD]", "spk: [NEW, OLD]", "cf@example.org", "their SPKs differ"},
		{"spk: [NEW, OLD]", "spk: [OLD]", "cf@example.org", "their SPKs differ"},
		{"spk: [OLD]", "spk: [OLD], sign: false", "cf@example.org", "differ in control, encrypt or sign"},
		{"spk: [OLD]", "spk: [OLD]", "cf@example.org;x=y", "write both URIs in the same way"},
	} {
		config, err := gatewayconfig.Parse(fmt.Appendf(nil, `
version: 1
sip: {listen: "udp://127.0.0.1:5060"}
plugins:
  - name: participating
    config:
      uri: sip:pf@example.org
      upstream: {uri: "sip:%s", next_hop: "udp://127.0.0.1:5060", protection: {%s}}
  - name: controlling
    config:
      uri: sip:cf@example.org
      participating: [{uri: "sip:pf@example.org", next_hop: "udp://127.0.0.1:5060", protection: {%s}}]
`, c.uri, keys.Replace(c.up), keys.Replace(c.down)), "gateway.yaml")
		require.NoError(t, err)
		all := strings.Join(Notes(config), "\n")
		require.Contains(t, all, c.want)
		require.Equal(t, c.want != "", strings.Contains(all, "between the two plugins"), c)
		require.NotRegexp(t, `[[:xdigit:]]{32}`, all)
	}
}
