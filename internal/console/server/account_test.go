package server

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

func TestAConsolesTimerFindsAnotherNodesChange(t *testing.T) {
	r := newRig(t)
	conn, c := r.connect(r.signIn())
	store, bob := accounts.Open(r.server.AccountsDir()), &r.config().Users[0]
	require.NoError(t, store.Change(bob, accounts.Password{Hash: bob.PasswordHash.Reveal()}, password.Unmatchable(), "elsewhere"))
	go r.server.sockets.all()[0].tick() // Its ping waits for us to read.
	r.requireBye(conn, protocol.CodeUnauthorized, "password has changed")
	r.requireHangUp(c)
}

func TestABrokenStoreEndsNoConsole(t *testing.T) {
	r := newRig(t)
	token := r.signIn()
	conn, c := r.connect(token)
	require.NoError(t, os.RemoveAll(r.server.AccountsDir()))
	require.NoError(t, os.WriteFile(r.server.AccountsDir(), nil, 0o600))
	r.server.sockets.all()[0].pollPassword()
	_, err := r.server.auth.Verify(t.Context(), token)
	require.NoError(t, err)
	require.Empty(t, r.dropped())
	require.Contains(t, r.server.AccountsProblems()[0], "cannot be read")
	c.end(protocol.Errorf(protocol.CodeTooSlow, "was still there"))
	r.requireBye(conn, protocol.CodeTooSlow, "was still there")
}
