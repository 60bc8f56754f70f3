package site_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestAReloadThatChangesBothPluginsWarnsOfNothing(t *testing.T) {
	t.Parallel()
	const police, renamed = "sip:police@example.org", "sip:new@cf.example.org"
	g := rig.Start(t, rig.Hosted())
	bob := g.Console("bob", consoleclient.Options{})
	groups := func(ids ...string) (options []rig.Option) {
		var known, hosted []rig.Map
		for _, id := range ids {
			known = append(known, rig.Map{"id": id, "type": "chat"})
			hosted = append(hosted, rig.Map{"id": id, "type": "chat", "members": []string{rig.ID("bob")}})
		}
		for _, user := range []string{"alice", "carol", "dave"} {
			options = append(options, rig.Set(user+".groups", nil))
		}
		return append(options, rig.Set("participating.groups", known), rig.Set("controlling.groups", hosted), rig.Set("bob.groups", ids))
	}
	for n, change := range [][]rig.Option{
		groups(rig.Fire, rig.Ops, police),
		groups(police),
		{rig.Set("participating.upstream.uri", renamed), rig.Set("controlling.uri", renamed)},
	} {
		g.Reload(change...)
		g.AwaitMetric(float64(n+1), "mcptt_config_reloads_total", `outcome="applied"`)
		call := bob.Must(protocol.StartCall{Kind: protocol.KindChat, Target: police}).Call
		bob.ExpectCall(protocol.StateConnected)
		bob.Must(protocol.LeaveCall{Call: call})
		bob.ExpectCall(protocol.StateEnded)
		for _, warning := range []string{"URI is wrong", "the affiliation was refused"} {
			require.NotContains(t, g.Log(), warning, n)
		}
	}
}
