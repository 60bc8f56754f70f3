package host_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestPluginThatPassesItsChecksLateIsKept(t *testing.T) {
	r := prepare(t)
	r.options.HangTimeout = 3 * time.Second
	r.options.Plugins[0].Config = r.stage.Config(Script{Rest: true, HealthMillis: 1100})
	r.start()
	for range 5 {
		require.EqualValues(t, "health", Expect[Lifecycle](r.puppet))
	}
	require.Zero(t, r.Stats().Plugins[0].Restarts)
}

func TestRingLimitFollowsThePolicy(t *testing.T) {
	r := prepare(t)
	r.options.RingLimit = 100 * time.Millisecond
	r.start().deliver(r.peer, NewRequest("INVITE", service))
	r.peer.Expect("408")
	Expect[plugin.Cancelled](r.puppet)

	callee := r.newPeer(trustedIP)
	r.puppet.Send(NewRequest("INVITE", far), callee.Destination())
	callee.Send(callee.Expect("INVITE").Reply("180 Ringing", "t"))
	callee.Expect("CANCEL")
}
