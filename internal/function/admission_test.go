package function

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestAdmission(t *testing.T) {
	const limit = 10
	for name, c := range map[string]struct {
		calls, justAdmitted int
		draining            bool
		want                Verdict
	}{
		"the last call that fits":       {calls: limit - 1, justAdmitted: 1, want: Admitted},
		"at the limit":                  {calls: limit, want: TooManyCalls},
		"past a limit that was lowered": {calls: limit + 1, want: TooManyCalls},
		"past the rate":                 {justAdmitted: 2, want: TooFast},
		"draining":                      {draining: true, want: Draining},
		"the drain is the first reason": {calls: limit, justAdmitted: 2, draining: true, want: Draining},
	} {
		synctest.Test(t, func(t *testing.T) {
			var a Admission
			a.SetLimits(limit, 2)
			for range c.justAdmitted {
				require.Equal(t, Admitted, a.Admit(mcptt.Normal, 0), name)
			}
			a.draining = c.draining
			require.Equal(t, Admitted, a.Admit(mcptt.Emergency, c.calls), name)
			require.Equal(t, Admitted, a.Admit(mcptt.ImminentPeril, c.calls), name)
			require.Equal(t, c.want, a.Admit(mcptt.Normal, c.calls), name)
		})
	}
}

func TestOnlyAdmittedCallsUseUpTheRate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var a Admission
		a.SetLimits(1, 1)
		require.Equal(t, TooManyCalls, a.Admit(mcptt.Normal, 1))
		require.Equal(t, Admitted, a.Admit(mcptt.Normal, 0))
		time.Sleep(time.Second - time.Millisecond)
		require.Equal(t, TooFast, a.Admit(mcptt.Normal, 0))
		time.Sleep(time.Millisecond)
		require.Equal(t, Admitted, a.Admit(mcptt.Normal, 0))
	})
}

func TestDrain(t *testing.T) {
	const s, never, deadline, grace = time.Second, time.Hour, 10 * time.Second, 2 * time.Second
	for name, c := range map[string]struct {
		// The function is idle, and its last request has an answer, at these times.
		idle, answered     time.Duration
		finished, returned time.Duration
	}{
		"an idle function stops at once":         {idle: 0, answered: s, finished: 0, returned: s},
		"calls may end by themselves":            {idle: 3 * s, answered: 4 * s, finished: 3 * s, returned: 4 * s},
		"the rest is ended at the deadline":      {idle: never, answered: deadline + s, finished: deadline, returned: deadline + s},
		"a silent peer gets only the grace time": {idle: never, answered: never, finished: deadline, returned: deadline + grace},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				b, start := loopOnly(t), time.Now()
				b.SetLimits(10, 10)
				ctx, cancel := context.WithTimeout(t.Context(), deadline)
				defer cancel()
				answer := time.AfterFunc(c.answered, func() { b.Receive(plugin.Failed{Tx: onlyRequest, Timeout: true}) })
				defer answer.Stop()

				verdict, finished := Admitted, never
				b.Drain(ctx, DrainPlan{
					Begin: func() { verdict = b.Admit(mcptt.Normal, 0) },
					Idle:  func() bool { return time.Since(start) >= c.idle },
					Finish: func() {
						finished = time.Since(start)
						b.UA.Send(sipua.Request{Method: "MESSAGE", URI: "sip:peer@127.0.0.1", From: "sip:us@127.0.0.1"}, nil)
					},
					Grace: grace,
				})
				require.Equal(t, Draining, verdict)
				require.Equal(t, c.finished, finished)
				require.InDelta(t, c.returned, time.Since(start), float64(50*time.Millisecond))
			})
		})
	}
}

func TestADrainNeedsNoBegin(t *testing.T) {
	b, finished := loopOnly(t), false
	require.False(t, b.Draining())
	b.Drain(t.Context(), DrainPlan{Idle: b.Draining, Finish: func() { finished = true }, Grace: time.Minute})
	require.True(t, finished)
}
