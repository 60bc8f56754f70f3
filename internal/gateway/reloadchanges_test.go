package gateway

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestAReloadCountsItsChanges(t *testing.T) {
	ofUsers := func(group, ids string) gatewayconfig.Plugin {
		p := &gatewayconfig.Participating{Groups: []gatewayconfig.Group{{ID: group}}}
		for id := range strings.FieldsSeq(ids) {
			p.Users = append(p.Users, gatewayconfig.User{ID: id})
		}
		return gatewayconfig.Plugin{Participating: p}
	}
	ofCalls := func(group, ids string) gatewayconfig.Plugin {
		return gatewayconfig.Plugin{Controlling: &gatewayconfig.Controlling{Groups: []gatewayconfig.HostedGroup{{ID: group, Members: strings.Fields(ids)}}}}
	}
	for _, plugin := range []func(group, ids string) gatewayconfig.Plugin{ofUsers, ofCalls} {
		site := func(group, ids string) *gatewayconfig.Config {
			return &gatewayconfig.Config{Plugins: []gatewayconfig.Plugin{plugin(group, ids)}}
		}
		old := site("dispatch", "a b c d")
		require.Zero(t, changesBetween(old, site("dispatch", "d c b a")))
		require.Equal(t, Changes{UsersAdded: 1, UsersRemoved: 2, GroupsAdded: 1, GroupsRemoved: 1}, changesBetween(old, site("disp", "a b e")))
		require.Contains(t, changesBetween(old, site("dispatch", "a")).Warning, "removed 3 of 4 users")
		require.Equal(t, Changes{UsersRemoved: 1}, changesBetween(site("dispatch", "a"), site("dispatch", "")))
	}
}
