package call_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
)

func TestTheCommitItselfVisitsNoUser(t *testing.T) {
	r := Start(t, fmt.Sprintf("users: [{id: %q}, {id: %q}, {id: %q}]", Alice, Bob, Carol))
	next := *r.Config
	next.RingTimeout++
	next.Users = slices.Clone(next.Users[1:])
	next.Users[0].Name = "Robert"
	plan := r.Calls.Plan(directory.New(&next))
	plan.HideUsers()
	r.Do(func() { r.Calls.Commit(plan) }) // The rig fails the test at a panic.
	require.Same(t, &next, Get(r, r.Calls.Directory).Config())
}

func TestAReloadReachesOnlyTheClientsThatItConcerns(t *testing.T) {
	users := func(bob, carol string) string {
		return fmt.Sprintf("users: [{id: %q, %s}, {id: %q, %s}]", Bob, bob, Carol, carol)
	}
	for name, c := range map[string]struct {
		config       string
		reconfigured int
	}{
		"nothing":          {users("", ""), 0},
		"another's rights": {users("", "rights: {preempt: true}"), 0},
		"another's name":   {users("", "name: Caroline"), 1},
		"his own rights":   {users("rights: {preempt: true}", ""), 1},
		"a timer":          {"mcpc: {t55: 3s}", 1},
	} {
		t.Run(name, func(t *testing.T) {
			r := Start(t, users("", ""))
			bob := r.Attach(Bob)
			r.Reload(c.config)
			require.Equal(t, c.reconfigured, bob.Reconfigured)
		})
	}
}
