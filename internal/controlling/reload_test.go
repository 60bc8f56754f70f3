package controlling

import (
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
)

func TestGroupsAreBuiltBesideTheLoopAndChangedOneInEachStep(t *testing.T) {
	f := &controllingFunction{Base: &function.Base{}}
	planFor := func(members ...string) *plan {
		return f.newPlan(&gatewayconfig.Controlling{Groups: []gatewayconfig.HostedGroup{{ID: "fire", Members: members}, {ID: "ops", Members: members}}})
	}
	sizes := func() []int { return []int{len(f.groups["fire"].members), len(f.groups["ops"].members)} }
	first := planFor("alice", "bob")
	require.Len(t, first.groups["fire"].members, 2)
	f.switchGroups(first)
	bob := f.groups["fire"].member("bob")

	steps := f.switchGroups(planFor("bob", "carol", "dave"))
	seen := [][]int{sizes()}
	for step := range steps {
		step()
		seen = append(seen, sizes())
	}
	require.Equal(t, [][]int{{2, 2}, {3, 2}, {3, 3}}, seen)
	require.Same(t, bob, f.groups["fire"].member("bob"))
	require.Nil(t, f.groups["fire"].member("alice"))
}
