package configcheck

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestCheckWarnsWhereThePluginsDisagree(t *testing.T) {
	for want, change := range map[string]func(*gatewayconfig.Controlling){
		"calls to sip:dispatch@site.example will fail": func(c *gatewayconfig.Controlling) { c.Groups = c.Groups[1:] },
		"set protect: true in both":                    func(c *gatewayconfig.Controlling) { c.Groups[0].Protect = true },
		"give both the same type":                      func(c *gatewayconfig.Controlling) { c.Groups[0].Type = "chat" },
		"sip:alice@site.example will be left out":      func(c *gatewayconfig.Controlling) { c.Groups[0].Members = c.Groups[0].Members[1:] },
	} {
		config, err := gatewayconfig.Parse(gatewayconfig.Starter(), "gateway.yaml")
		require.NoError(t, err)
		pf, cf := config.Plugins[0].Participating, config.Plugins[1].Controlling
		require.Empty(t, disagreements(pf, cf))
		pf.Groups[1].Protect = true
		require.Contains(t, strings.Join(disagreements(pf, cf), ""), "set protect: true in both")
		pf.Groups[1].Protect = false
		change(cf)
		require.Len(t, disagreements(pf, cf), 1)
		require.Contains(t, strings.Join(Notes(config), "\n"), want)
	}
}
