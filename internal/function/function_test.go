package function

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const onlyRequest plugin.ClientTx = 1

// silentHost takes one request, and sends nothing.
type silentHost struct{ plugin.Host }

func (silentHost) Send([]byte, plugin.Destination) plugin.ClientTx { return onlyRequest }

// loopOnly is a base without sockets, so that it can run on a fake clock.
func loopOnly(t *testing.T) *Base {
	log := slog.New(slog.DiscardHandler)
	b := &Base{Log: log, Loop: loop.Start(log), Metrics: metrics.New()}
	b.UA = sipua.New(sipua.Config{Loop: b.Loop, Host: silentHost{}, Setup: plugin.Setup{Log: log}, Drop: b.Drop})
	t.Cleanup(b.Loop.Stop)
	return b
}

func requireDrops(t *testing.T, b *Base, reason, count string) {
	t.Helper()
	text, err := b.Metrics.Text()
	require.NoError(t, err)
	require.Contains(t, string(text), "mcptt_drops_total{reason=\""+reason+"\"} "+count+"\n")
}

func TestAsk(t *testing.T) {
	b, seven := loopOnly(t), func() int { return 7 }
	_, err := Ask(t.Context(), b.Loop, func() int { panic("a fault") })
	require.ErrorContains(t, err, "the plugin failed")

	answer, err := Ask(t.Context(), b.Loop, seven)
	require.NoError(t, err)
	require.Equal(t, 7, answer)

	b.Loop.Stop()
	_, err = Ask(t.Context(), b.Loop, seven)
	require.ErrorIs(t, err, loop.ErrStopped)
}

func TestAStuckLoopFailsQueriesAndHealth(t *testing.T) {
	b, stuck := loopOnly(t), make(chan struct{})
	defer close(stuck)
	require.NoError(t, b.Health(t.Context()))
	b.Loop.Post(func() { <-stuck })

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Ask(ctx, b.Loop, func() int { return 7 })
	require.ErrorIs(t, err, context.Canceled)
	require.ErrorIs(t, b.Health(ctx), context.Canceled)
}

func TestWorkThatTheLoopRefusesIsCounted(t *testing.T) {
	b := loopOnly(t)
	require.True(t, b.Offer(func() {}))
	b.Loop.Stop()
	require.False(t, b.Offer(func() {}))
	requireDrops(t, b, "overload", "1")
}

func TestABadPacketIsCountedAndCostsNoneBeforeIt(t *testing.T) {
	b := loopOnly(t)
	idle, err := floor.Message{Type: floor.Idle}.Marshal()
	require.NoError(t, err)
	require.Len(t, slices.Collect(b.Packets(slices.Concat(idle, idle, idle[:5]))), 2)
	requireDrops(t, b, "control_malformed", "1")
}

func TestEachMediaAddressGetsItsOwnAdvertisedOne(t *testing.T) {
	first, second, public := netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("192.0.2.1")
	c := MediaConfig(gatewayconfig.Media{Address: []netip.Addr{first, second}, Advertise: []netip.Addr{public}}, nil, nil)
	require.Equal(t, []media.Address{{Bind: first, Advertise: public}, {Bind: second}}, c.Addresses)
}
