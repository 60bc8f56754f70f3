package ops

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func numbered(prefix string, n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprint(prefix, i))
	}
	return names
}

func TestReloadTouchesOnlyThoseWhomItChanges(t *testing.T) {
	s := start(t, rig.Users(numbered("unit", 300)...))
	alice, bob := s.console("alice").console(), s.console("bob").console()

	s.reload()
	s.reload(rig.Set("bob.rights.preempt", true))
	require.NotZero(t, rig.Await[protocol.ProfileChanged](bob.Console, nil).Profile.Rights.OverridePriority)

	s.reload(rig.Set("bob.name", "Robert"), rig.Users("erin"))
	contacts := rig.Await[protocol.ProfileChanged](alice.Console, nil).Profile.Directory
	require.Equal(t, "Robert", contacts[0].Name, "the earlier reloads sent her nothing")
	s.radio("erin")
}
