package gatewayconfig_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestIdentitiesAreKeptAsWrittenAndNeverMerge(t *testing.T) {
	parse := func(groups, users string) (*gatewayconfig.Participating, error) {
		const section = "uri: sip:pf@example.org\nupstream: {uri: 'sip:cf@example.org', next_hop: 'udp://127.0.0.1'}\ngroups: [%s]\nusers: [%s]"
		return gatewayconfig.ParseParticipating(fmt.Appendf(nil, section, groups, users), t.TempDir())
	}
	config, err := parse("{id: 'tel:g101'}, {id: 'sip:g@x;id=1'}, {id: 'sip:g@x;id=2'}", "{id: 'tel:+1-555'}, {id: 'sip:%61@x;User=Phone'}")
	require.NoError(t, err)
	require.Equal(t, []string{"tel:g101", "tel:+1-555", "sip:%61@x;User=Phone"}, []string{config.Groups[0].ID, config.Users[0].ID, config.Users[1].ID})

	_, err = parse("{id: 'sip:g@x'}, {id: 'sip:g@x;id=2'}", "{id: 'tel:+1-555'}, {id: 'sip:+1555@x;user=phone'}, {id: 'sip:%67@x'}")
	require.NoError(t, err, "format version 1 tells these apart")
}
