package footprint

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const mb = 1 << 20

func TestTrimFollowsGrowthOnceQuiet(t *testing.T) {
	var p policy
	p.trimmed(reading{held: 100 * mb}, 0)
	require.False(t, p.due(reading{1 * mb, 120 * mb}), "it has hardly grown")
	require.False(t, p.due(reading{90 * mb, 200 * mb}), "it is busy")
	require.True(t, p.due(reading{91 * mb, 200 * mb}))
	p.trimmed(reading{91 * mb, 150 * mb}, 0)
	require.False(t, p.due(reading{92 * mb, 150 * mb}), "what is left is live")
}

func TestGrowthIsTrimmedOnceMoreWhenItHasSettled(t *testing.T) {
	var p policy
	var at []int
	for second := range 300 {
		if now := (reading{held: 100 * mb}); p.due(now) {
			at = append(at, second)
			p.trimmed(now, 0)
		}
	}
	require.Equal(t, []int{0, 34}, at)
}

func TestSlowTrimIsFollowedByALongRest(t *testing.T) {
	var p policy
	p.trimmed(reading{held: 100 * mb}, 100*time.Millisecond)
	for range 9 {
		require.False(t, p.due(reading{held: 200 * mb}))
	}
	require.True(t, p.due(reading{held: 200 * mb}))
}

func TestTrimGivesGarbageBack(t *testing.T) {
	burst := make([]byte, 64*mb)
	before := read()
	runtime.KeepAlive(burst)
	trim()
	require.Less(t, read().held, before.held-60*mb)
}
