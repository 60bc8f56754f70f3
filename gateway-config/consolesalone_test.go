package gatewayconfig

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const consolesAlone = `version: 1
sip: {listen: ['udp://127.0.0.1:5060']}
plugins:
  - name: participating
    config:
      uri: sip:pf@example.org
      upstream: {uri: 'sip:cf@example.org', next_hop: 'udp://127.0.0.1'}
      users: [{id: 'sip:bob@example.org'}]
  - name: controlling
    config:
      uri: sip:cf@example.org
      participating: [{uri: 'sip:pf@example.org', next_hop: ['udp://127.0.0.1']}]
      media: {ports: 25000-29999}
`

func TestASiteOfConsolesAlonePrefersOpus(t *testing.T) {
	for name, c := range map[string]struct{ old, new, first string }{
		"as it is":            {"", "", "opus"},
		"no media section":    {"      media: {ports: 25000-29999}\n", "", "opus"},
		"an empty one":        {"{ports: 25000-29999}", "", "opus"},
		"on every address":    {"127.0.0.1:5060", "0.0.0.0:5060", "opus"},
		"the operator's list": {"{ports:", "{codecs: [AMR-WB, opus], ports:", "AMR-WB"},
		"a radio":             {"bob@example.org'", "bob@example.org', sip_password: long-enough-secret", "AMR-WB"},
		"a SIP core":          {"sip: {", "sip: {trusted: [192.0.2.1], ", "AMR-WB"},
		"a second node":       {"['udp://127.0.0.1']", "['udp://127.0.0.1', 'udp://192.0.2.2']", "AMR-WB"},
		"a trusted server":    {"      media:", "      trusted: [127.0.0.1, 192.0.2.2]\n      media:", "AMR-WB"},
		"a trusted network":   {"      media:", "      trusted: [127.0.0.0/8]\n      media:", "AMR-WB"},
		"trusting itself":     {"      media:", "      trusted: [127.0.0.1]\n      media:", "opus"},
		"another function":    {"{uri: 'sip:pf@", "{uri: 'sip:other@", "AMR-WB"},
	} {
		t.Run(name, func(t *testing.T) {
			config, err := Parse([]byte(strings.Replace(consolesAlone, c.old, c.new, 1)), "gateway.yaml")
			require.NoError(t, err)
			host := config.Plugins[1]
			require.Equal(t, c.first, host.Controlling.Media.Codecs[0])
			plugin, err := ParseControlling(host.Config, config.Dir)
			require.NoError(t, err)
			require.Equal(t, host.Controlling, plugin, "the plugin reads what the host has")
		})
	}
}
