package capacity

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// site has all of its users in one group.
type site struct {
	users                           int
	top, participating, controlling string
}

func (s site) parse(t *testing.T) *gatewayconfig.Config {
	var users, members []string
	for i := range s.users {
		members = append(members, fmt.Sprintf("'sip:u%d@h'", i))
		users = append(users, fmt.Sprintf("{id: %s, groups: 'sip:g@h'}", members[i]))
	}
	config, err := gatewayconfig.Parse(fmt.Appendf(nil, `%s
plugins:
- name: participating
  config: {uri: 'sip:p@h', upstream: {uri: 'sip:c@h', next_hop: 'udp://127.0.0.1'}, console: {listen: '127.0.0.1:8080'},
    groups: {id: 'sip:g@h'}, users: [%s], %s}
- name: controlling
  config: {uri: 'sip:c@h', participating: {uri: 'sip:p@h', next_hop: 'udp://127.0.0.1'}, groups: {id: 'sip:g@h', members: [%s]}, %s}
`, s.top, strings.Join(users, ","), s.participating, strings.Join(members, ","), s.controlling), "gateway.yaml")
	require.NoError(t, err)
	return config
}

func TestASmallSiteGetsNoWarning(t *testing.T) {
	require.Empty(t, Warnings(site{users: 50}.parse(t), 1024))
	starter, err := gatewayconfig.Parse(gatewayconfig.Starter(), "gateway.yaml")
	require.NoError(t, err)
	require.Empty(t, Warnings(starter, 256))
}

func TestTheDefaultsAreThoseOfTheConfiguration(t *testing.T) {
	c := site{users: 1}.parse(t)
	p := c.Plugins[0].Participating.Limits
	require.Equal(t,
		[]int{defaultSessions, defaultCalls, defaultConsoles, defaultHTTPConnections, defaultHostedCalls, defaultSIPConnections},
		[]int{p.Sessions, p.Calls, p.Consoles, p.HTTPConnections, c.Plugins[1].Controlling.Limits.Calls, c.SIP.Limits.Connections})
}

func TestWarnings(t *testing.T) {
	const few = "media: {ports: 10000-10099}"
	for want, c := range map[string]struct {
		site
		openFiles int
	}{
		"participating: 20 radio sessions and 20 users in calls need 80 ports, but media.ports has 68": {site{users: 20, participating: few}, 9999},
		"participating: 100 radio sessions":                                    {site{users: 8, participating: few + ", limits: {sessions: 100}"}, 9999},
		"an emergency in sip:g@h can need 40 ports, but only 32":               {site{users: 10, participating: few}, 9999},
		"controlling: an emergency in sip:g@h can need 20 ports, but only 0":   {site{users: 10, controlling: "media: {reserve: 0}"}, 9999},
		"need 1024 file descriptors, but a limit of 1024 leaves 587":           {site{users: 200}, 1024},
		"with 5000 connections":                                                {site{users: 2, participating: "limits: {http_connections: 5000}"}, 4096},
		"an emergency in sip:g@h can need 400 file descriptors":                {site{users: 100, participating: "limits: {sessions: 1}"}, 1024},
		"sip:g@h has 9 users, but limits.calls is 8":                           {site{users: 9, participating: "limits: {calls: 8}"}, 9999},
		"sip:g@h has 9 members, but limits.participants is 8":                  {site{users: 9, controlling: "limits: {participants: 8}"}, 9999},
		"the two plugins share media ports":                                    {site{users: 9, participating: few, controlling: few}, 9999},
		"sip.limits.connections is 20000, but a process may open only 9999 fi": {site{users: 1, top: "sip: {limits: {connections: 20000}}"}, 9999},
	} {
		require.Contains(t, strings.Join(Warnings(c.parse(t), c.openFiles), "\n"), want)
	}
}

func TestThePortRemedyIsOneThatWorks(t *testing.T) {
	for _, c := range []struct {
		users                 int
		before, remedy, after string
	}{
		{20, "media: {ports: 10000-10099}", "widen media.ports to 160 ports or more, and set media.reserve to 80", "media: {ports: 10000-10159, reserve: 80}"},
		{10, "media: {ports: 10000-10099}", "calls; raise media.reserve to 40", "media: {ports: 10000-10099, reserve: 40}"},
		{8, "media: {ports: 10000-10099}, limits: {sessions: 100}", "to 248 ports or more, and set media.reserve to 32; or lower limits.sessions",
			"media: {ports: 10000-10247, reserve: 32}, limits: {sessions: 100}"},
	} {
		const apart = "media: {ports: 20000-29999}"
		warnings := Warnings(site{users: c.users, participating: c.before, controlling: apart}.parse(t), 9999)
		require.NotEmpty(t, warnings)
		for _, warning := range warnings {
			require.True(t, strings.HasSuffix(warning, c.remedy), warning)
		}
		require.Empty(t, Warnings(site{users: c.users, participating: c.after, controlling: apart}.parse(t), 9999))
	}
	huge := demand{legs: 40000, media: site{users: 1}.parse(t).Plugins[0].Participating.Media}
	require.Contains(t, huge.portRemedy(), "more nodes")
}
