package footprint

import (
	"runtime/debug"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCollectionsArePutOffUntilTheLastBurstEnds(t *testing.T) {
	percent := func() int {
		now := debug.SetGCPercent(100)
		debug.SetGCPercent(now)
		return now
	}
	defer debug.SetGCPercent(debug.SetGCPercent(77))
	end := Burst()
	require.Equal(t, 77, percent(), "another program's collector is left alone")
	end()

	takeCollector()
	defer func() { collector.ours = false }()
	first, second := Burst(), Burst()
	first()
	require.Equal(t, burstPercent, percent())
	running, _ := burstState()
	require.True(t, running)
	second()
	running, ended := burstState()
	require.True(t, ended && !running)
	require.Equal(t, gcPercent, percent())
}
