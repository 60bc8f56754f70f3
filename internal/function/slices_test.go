package function

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestOtherWorkRunsBetweenSlices(t *testing.T) {
	b := loopOnly(t)
	var order []string
	require.NoError(t, b.InSlices(slices.Values([]func(){
		func() {
			b.Loop.Post(func() { order = append(order, "other") })
			time.Sleep(sliceTime)
			order = append(order, "first")
		},
		func() { panic("a fault") },
		func() { order = append(order, "last") },
	})))
	require.Equal(t, []string{"first", "other", "last"}, order)
}
