package password

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRoundTrip(t *testing.T) {
	text := New("caf\u00e9 au lait").String()
	require.NotEqual(t, text, New("caf\u00e9 au lait").String(), "salts differ")
	hash, err := Parse(text)
	require.NoError(t, err)
	require.True(t, hash.Matches("cafe\u0301 au lait"))
	require.False(t, hash.Matches("cafe au lait"))
	require.False(t, Unmatchable().Matches(""))
}

// A test vector of the Argon2 reference implementation.
const reference = "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4"

func TestHashFromElsewhere(t *testing.T) {
	hash, err := Parse(reference)
	require.NoError(t, err)
	require.True(t, hash.Matches("password"))
}

func TestUnusableHashesAreRefused(t *testing.T) {
	for from, to := range map[string]string{"m=256": "m=4194304", "t=2": "t=0", "p=1": "p=0", "argon2id": "argon2i", "$nf65EOgLrQMR/uIPnA4rEsF5h7TKy": "$"} {
		_, err := Parse(strings.Replace(reference, from, to, 1))
		require.Error(t, err, to)
	}
}
