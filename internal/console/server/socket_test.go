package server

import (
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

func TestClosingTheSocketHangsUp(t *testing.T) {
	r := newRig(t)
	conn, c := r.connect(r.signIn())
	require.Equal(t, bob, c.who.User)
	require.NoError(t, conn.CloseNow())
	r.requireHangUp(c)
}

func TestBridgeEndsTheSocket(t *testing.T) {
	r := newRig(t)
	conn, c := r.connect("application")
	c.end(protocol.Errorf(protocol.CodeTooSlow, "first"))
	c.end(protocol.Errorf(protocol.CodeLimit, "second"))
	r.requireBye(conn, protocol.CodeTooSlow, "first")
	r.requireHangUp(c)

	r.requireBye(r.dial(hello("application", "end early")), protocol.CodeTooSlow, "ended early")
	r.requireHangUp(<-r.consoles)
}

func TestRefusedHellos(t *testing.T) {
	r := newRig(t)
	r.requireBye(r.dial([]byte("{")), protocol.CodeBadRequest, "")
	r.requireBye(r.dial([]byte(`{"type": "hello", "protocol": 2}`)), protocol.CodeUnsupportedProtocol, "")
	r.requireBye(r.dial(hello("guess", "offer")), protocol.CodeUnauthorized, "not valid")
	r.requireBye(r.dial(hello("application", strings.Repeat("a", 120<<10))), protocol.CodeLimit, "40 lines")
	r.requireBye(r.dial(hello("application", "refuse")), protocol.CodeLimit, "too many consoles")
	r.requireBye(r.dial(hello("application", "panic")), protocol.CodeUnavailable, "failed")
	require.Empty(t, r.consoles)
}

func TestSignOutEndsOnlyThatTokensConsoles(t *testing.T) {
	r := newRig(t)
	token := r.signIn()
	conn, c := r.connect(token)
	otherConn, other := r.connect(r.signIn())
	require.Equal(t, http.StatusNoContent, r.do("POST", protocol.PathSignOut, "", "Authorization", "Bearer "+token).status)
	r.requireBye(conn, protocol.CodeUnauthorized, "signed out")
	r.requireHangUp(c)
	r.requireBye(r.dial(hello(token, "offer")), protocol.CodeUnauthorized, "signed out")

	other.end(protocol.Errorf(protocol.CodeTooSlow, "was still there"))
	r.requireBye(otherConn, protocol.CodeTooSlow, "was still there")
}

func TestExpiryEndsTheConsole(t *testing.T) {
	r := newRig(t, func(c *gatewayconfig.Participating) { c.Console.TokenLifetime = 3 * time.Second })
	conn, c := r.connect(r.signIn())
	r.requireBye(conn, protocol.CodeUnauthorized, "expired")
	r.requireHangUp(c)
}

func TestReloadKeepsConsolesUntilTheirUserGoes(t *testing.T) {
	r := newRig(t)
	conn, c := r.connect("application")
	r.reload()
	require.Empty(t, r.server.NeedRestart(r.config()))
	require.Error(t, r.load(r.config(func(c *gatewayconfig.Participating) {
		c.Console.OIDC, c.Users[0].Tokens = &gatewayconfig.OIDC{CA: "no such file"}, nil
	})))
	moved := r.config(func(c *gatewayconfig.Participating) { c.Console.Listen, c.Users = "127.0.0.1:2", c.Users[1:] })
	require.NoError(t, r.load(moved))
	require.Equal(t, []string{"console.listen"}, r.server.NeedRestart(moved))
	r.requireBye(conn, protocol.CodeUnauthorized, "not configured")
	r.requireHangUp(c)
}

func TestDrainThenClose(t *testing.T) {
	r := newRig(t)
	conn, c := r.connect("application")
	r.server.Drain()
	r.requireBye(r.dial(hello("application", "offer")), protocol.CodeUnavailable, "shutting down")
	require.Len(t, r.server.sockets.all(), 1)
	require.NoError(t, r.server.Close())
	select {
	case <-c.hungUp:
	default:
		t.Fatal("Close returned before the hang-up")
	}
	r.requireBye(conn, protocol.CodeUnavailable, "shutting down")
}

func TestChatterEndsTheConsole(t *testing.T) {
	r := newRig(t)
	conn, c := r.connect("application")
	for range 500 {
		require.NoError(t, conn.Write(t.Context(), websocket.MessageText, []byte(`{"type": "later"}`)))
	}
	r.requireBye(conn, protocol.CodeLimit, "too many messages")
	r.requireHangUp(c)
}

// A hello is some 50 kB, of which nothing may be kept.
func TestHeldSocketIsCheap(t *testing.T) {
	const sockets = 100
	r := newRig(t)
	inUse := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := inUse()
	for range sockets {
		require.IsType(t, protocol.Answer{}, r.read(r.dial(hello("application", strings.Repeat("a", 50<<10)))))
	}
	each := (inUse() - before) / sockets
	t.Logf("%d bytes of heap for both ends of a socket", each)
	require.Less(t, each, int64(40<<10))
}
