package calltest_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

func TestACallRunsInEitherDirection(t *testing.T) {
	for name, setUp := range map[string]func(*calltest.Rig, *calltest.Client) *calltest.Dialog{
		"incoming": func(r *calltest.Rig, _ *calltest.Client) *calltest.Dialog {
			return r.Server.Invite(calltest.GroupCall(calltest.Bob, calltest.Fire))
		},
		"outgoing": func(r *calltest.Rig, bob *calltest.Client) *calltest.Dialog {
			bob.Dial(call.Request{Target: calltest.Fire})
			return r.Server.Expect("INVITE").Accept(calltest.Message{})
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := calltest.Start(t, "ring_timeout: 1m")
			bob := r.Attach(calltest.Bob)
			server := setUp(r, bob)
			leg := bob.Leg()

			leg.SendFloor(floor.Message{Type: floor.Request})
			require.Equal(t, floor.Request, server.Media.NextFloor().Type)
			server.Media.SendFloor(floor.Message{Type: floor.Granted})
			require.Equal(t, floor.Granted, leg.NextFloor().Type)
			leg.Say("up")
			require.Equal(t, "up", server.Media.NextWord())
			server.Media.Say("down")
			require.Equal(t, "down", leg.NextWord())

			r.Reload("limits: {calls: 5}")
			upgrade := calltest.Message{SDP: server.Media.SDP(), Info: mcptt.Emergency.Indicators()}
			require.Equal(t, 200, server.Send("INVITE", upgrade).Status())
			require.Equal(t, mcptt.Emergency, leg.Info().Urgency)
			require.Equal(t, 200, server.Send("BYE", calltest.Message{}).Status())
			require.Equal(t, &mcptt.Released, leg.Released)
		})
	}
}
