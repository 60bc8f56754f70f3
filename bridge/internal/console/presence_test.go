package console

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

func (r room) presenceOf(user string) protocol.Presence {
	people := []protocol.Person{{User: protocol.User{ID: user}}}
	r.service.FillPresence(r.T.Context(), people)
	return people[0].Presence
}

func TestOnlyANodeThatSeesAllDevicesCallsAUserOffline(t *testing.T) {
	for overlay, absent := range map[string]protocol.Presence{
		"{}":                       protocol.Offline,
		"upstream: {mode: client}": "",
		`location: {next_hop: "udp://127.0.0.1:5090"}`: "",
		`radios: {next_hop: "udp://127.0.0.1:5090"}`:   "",
		`console: {listen: "127.0.0.1:1", token_key: "0123456789abcdef0123456789abcdef", gateways: ["https://b.example.org/"]}`: "",
	} {
		r := newRoom(t, overlay)
		require.Equal(t, absent, r.presenceOf(bob), overlay)
		d := r.connect(1)
		require.Equal(t, protocol.Online, r.presenceOf(bob), overlay)
		d.hangUp()
		require.Equal(t, absent, r.presenceOf(bob), overlay)
		require.Empty(t, r.presenceOf(calltest.Alice))
	}
}

func TestAFrozenPageIsNotLive(t *testing.T) {
	r := newRoom(t)
	d, u, now := r.connect(1), r.User(bob), time.Now().Add(time.Hour)
	after := func(wait time.Duration) call.Liveness {
		return calltest.Get(r.Rig, func() call.Liveness { return u.CheckLiveness(now.Add(wait)) })
	}
	require.Equal(t, call.Live, after(0))
	require.Equal(t, []protocol.Ping{{Reply: true}}, newsOf[protocol.Ping](d))
	require.Equal(t, call.Gone, after(4*time.Second))
	d.write(`{"type": "pong"}`)
	require.Equal(t, call.Live, after(5*time.Second))
}
