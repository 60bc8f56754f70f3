package keyring

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func TestAFolderGivesKeysThatOpenAndSeal(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir, gmk := keys.Dir(alice, carol), keys.NewGMK()
	keys.WriteGMK(dir, fire, gmk, alice, mikey.Parameters{})
	b := newBench(t, inFolder(dir))

	require.True(t, b.sends(alice, gmk))
	require.False(t, b.hears(bob, gmk))
	require.True(t, b.Expects(alice))
	require.False(t, b.Expects(bob))
	require.False(t, b.Expects(carol), "a stranger's key set is not held")

	key, message := keys.Seal(mikey.PCK, carol, alice)
	opened, err := b.open(pck(message, "call"))
	require.NoError(t, err)
	require.True(t, key.Equal(opened.Key))
	require.Equal(t, carol, opened.Sender)

	key, message, err = b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: carol})
	require.NoError(t, err)
	require.True(t, key.Equal(keys.Open(message, alice, carol)))

	_, _, err = b.seal(Sealing{Purpose: mikey.PCK, Sender: bob, Recipient: carol})
	require.ErrorIs(t, err, ErrNoKey)
	require.Equal(t, 1, b.failures("no_key"))
}

func TestAReloadTurnsKeysOnAndOffUnderAView(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir, gmk := keys.Dir(alice), keys.NewGMK()
	keys.WriteGMK(dir, fire, gmk, alice, mikey.Parameters{})
	b := newBench(t)
	require.Nil(t, b.stopped, "a site with no keys runs nothing")
	view := b.Group(alice, fire)

	for _, step := range []struct {
		keys string
		held bool
	}{{inFolder(dir), true}, {"", false}, {inFolder(dir), true}, {"gms: 'sip:other@example.org', dir: " + dir, false}, {inFolder(dir), true}} {
		b.reload(step.keys)
		_, held := view.Sending()
		require.Equal(t, step.held, held, step.keys)
		require.Equal(t, step.keys != "", b.Expects(alice))
	}
}
