package keystest

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func TestTheFolderHoldsKeysThatWork(t *testing.T) {
	const alice, fire = "sip:alice@example.org", "sip:fire@example.org"
	keys, dir := Domain(t), t.TempDir()
	read := func(path string) forms.Document {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		d, err := forms.Read(data)
		require.NoError(t, err)
		return d
	}
	set := read(keys.WriteUser(dir, alice)).KeySets[0]
	_, err := mikey.NewKeySet(keys.Public(), set.User, set.Period, set.RSK, set.SSK, set.PVT)
	require.NoError(t, err)
	require.WithinDuration(t, time.Now().Add(Period*2/3), set.ValidTo, time.Hour)
	require.Same(t, keys.KeySet(alice), Domain(t).KeySet(alice))

	gmk := keys.NewGMK()
	gktp := read(keys.WriteGMK(dir, fire, gmk, alice, mikey.Parameters{})).GroupKeys[0]
	require.True(t, gmk.Equal(keys.Open(gktp.Message, GMS, alice)))
}
