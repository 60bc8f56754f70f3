package loop

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
)

func started(t *testing.T) *Loop {
	l := Start(slog.New(slog.DiscardHandler))
	t.Cleanup(l.Stop)
	return l
}

func TestTasksRunInOrderPastAPanic(t *testing.T) {
	l := started(t)
	var ran []int
	l.Post(func() { ran = append(ran, 1) })
	l.Post(func() { panic("fault") })
	require.NoError(t, l.Call(t.Context(), func() { ran = append(ran, 2) }))
	require.Equal(t, []int{1, 2}, ran)
}

func TestOfferRefusesPastTheBacklog(t *testing.T) {
	l := started(t)
	accepted := 0
	require.NoError(t, l.Call(t.Context(), func() {
		for range backlog + 10 {
			if l.Offer(func() {}) {
				accepted++
			}
		}
	}))
	require.Equal(t, backlog, accepted)
}

func TestCallFailsOnceStopped(t *testing.T) {
	l := started(t)
	l.Stop()
	require.ErrorIs(t, l.Call(t.Context(), func() {}), ErrStopped)
}

func TestARestartedTimerFiresOnceEvenIfItWasDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := started(t)
		var timers Timers[string]
		var fired []string
		l.Post(func() {
			timers.Start(l, "T55", time.Second, func() { fired = append(fired, "first") })
			time.Sleep(2 * time.Second)
			timers.Start(l, "T55", time.Second, func() { fired = append(fired, "second") })
		})
		time.Sleep(time.Minute)
		require.NoError(t, l.Call(t.Context(), func() {}))
		require.Equal(t, []string{"second"}, fired)
	})
}

func TestADeadlineLetsAnAnswerThatHasComeGoFirst(t *testing.T) {
	for name, busy := range map[string]time.Duration{"it waits behind other work": 10 * time.Millisecond, "it is read after a stall": time.Second} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				l := started(t)
				var missed []string
				l.Post(func() {
					answered := l.Deadline(time.Millisecond, func() { missed = append(missed, "answered") })
					l.Deadline(time.Millisecond, func() { missed = append(missed, "silent") })
					answer := func() { l.PostSIP(lanes.Ticket{}, answered.Stop) }
					if busy < stall {
						answer()
					} else {
						time.AfterFunc(busy+grace/2, answer)
					}
					time.Sleep(busy)
				})
				time.Sleep(time.Minute)
				require.NoError(t, l.Call(t.Context(), func() {}))
				require.Equal(t, []string{"silent"}, missed)
			})
		})
	}
}
