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

func TestASliceEndsAtARestAndAfterSoManySteps(t *testing.T) {
	b := loopOnly(t)
	done := 0
	var seen []int
	look := func() { b.Loop.Post(func() { seen = append(seen, done) }) }
	require.NoError(t, b.InSlices(InOrder(
		slices.Values([]func(){func() { look(); b.Rest(1) }, look}),
		Each(make([]int, 3*SliceSteps), func(int) { done++ }),
	)))
	require.Zero(t, seen[0])
	require.Less(t, seen[1], SliceSteps)
}

func TestOtherWorkRunsDuringAVisit(t *testing.T) {
	b := loopOnly(t)
	visited, seen := 0, 0
	require.NoError(t, Visit(t.Context(), b.Loop, make([]int, 2*SliceSteps), func(int) {
		if visited++; visited == 1 {
			b.Loop.Post(func() { seen = visited })
		}
	}))
	require.Equal(t, []int{SliceSteps, 2 * SliceSteps}, []int{seen, visited})
}
