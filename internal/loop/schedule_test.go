package loop

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
)

// order queues tasks while the loop is held, and returns their names in the order they ran.
func order(t *testing.T, queue func(l *Loop, named func(string) func())) (ran []string) {
	l := started(t)
	require.NoError(t, l.Call(t.Context(), func() {
		queue(l, func(name string) func() { return func() { ran = append(ran, name) } })
	}))
	l.Stop()
	return ran
}

func TestKindsOfTaskRunInTheirOrder(t *testing.T) {
	require.Equal(t, []string{"floor", "timer", "alert", "PUBLISH", "bulk"}, order(t, func(l *Loop, named func(string) func()) {
		l.Background(named("bulk"))
		l.OfferSIP(lanes.Ticket{}, named("PUBLISH"))
		l.OfferSIP(lanes.Ticket{Urgent: true}, named("alert"))
		l.Offer(named("floor"))
		l.Post(named("timer"))
	}))
}

func TestNoKindOfTaskIsShutOut(t *testing.T) {
	ran := order(t, func(l *Loop, named func(string) func()) {
		l.PostSIP(lanes.Ticket{}, named("early"))
		for range 1000 {
			l.Post(named("timer"))
		}
		l.PostSIP(lanes.Ticket{}, named("late"))
		l.PostSIP(lanes.Ticket{Urgent: true}, named("alert"))
		l.Background(named("bulk"))
	})
	for _, name := range []string{"early", "alert", "bulk"} {
		require.Less(t, slices.Index(ran, name), 50, name)
	}
	require.Equal(t, "late", ran[len(ran)-1], "ordinary SIP overtakes nothing")
}

func TestASIPStormLeavesRoomForOtherOffers(t *testing.T) {
	ran := order(t, func(l *Loop, named func(string) func()) {
		for l.OfferSIP(lanes.Ticket{}, func() {}) {
		}
		l.OfferSIP(lanes.Ticket{Urgent: true}, named("alert"))
		l.Offer(named("floor"))
	})
	require.Equal(t, []string{"floor", "alert"}, ran)
}

func TestCallReportsWhetherItsTaskRan(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := started(t)
		within := func(task func()) error {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			return l.Call(ctx, task)
		}
		require.NoError(t, within(func() { time.Sleep(time.Minute) }))
		l.Post(func() { time.Sleep(time.Minute) })
		require.Error(t, within(func() { t.Error("a task ran after its Call had failed") }))
	})
}

func TestProgressTellsABusyLoopFromAStuckOne(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := started(t)
		check := func() error {
			synctest.Wait()
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			return l.AwaitProgress(ctx)
		}
		require.NoError(t, check(), "idle")
		for range 100 {
			l.Post(func() { time.Sleep(100 * time.Millisecond) })
		}
		require.NoError(t, check(), "busy")
		require.NoError(t, l.Call(t.Context(), func() {}))
		l.Post(func() { time.Sleep(time.Minute) })
		require.Error(t, check(), "stuck")
	})
}
