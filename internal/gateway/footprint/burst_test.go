package footprint

import (
	"runtime/debug"
	"sync"
	"testing"
	"time"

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

	arrived := make(chan struct{})
	var holding sync.WaitGroup
	holding.Go(func() { HoldUntil(arrived) })
	require.Eventually(t, func() bool { running, _ := burstState(); return running }, time.Minute, time.Millisecond)
	Burst()()
	require.Equal(t, burstPercent, percent())
	close(arrived)
	holding.Wait()
	require.Equal(t, gcPercent, percent())
}
