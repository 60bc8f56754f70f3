package controlling

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestPacerSlowsDownOnlyForAGrowingQueue(t *testing.T) {
	var p pacer
	for _, step := range []struct{ response, hold time.Duration }{
		{time.Second, shortestHold},
		{time.Second, shortestHold},
		{32 * time.Second, shortestHold},
		{2 * time.Second, shortestHold + 2*time.Second},
		{10 * time.Second, longestHold},
		{time.Millisecond, shortestHold},
	} {
		p.took(step.response)
		require.Equal(t, step.hold, p.hold(), step.response)
	}
}
