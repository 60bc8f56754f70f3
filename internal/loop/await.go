package loop

import (
	"context"
	"time"
)

const awaitPoll = 20 * time.Millisecond

// Await returns when a condition, which is read on the loop, holds, or when the
// context ends or the loop stops. It must not be used from the loop itself.
func (l *Loop) Await(ctx context.Context, condition func() bool) {
	for {
		var holds bool
		if err := l.Call(ctx, func() { holds = condition() }); err != nil || holds {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(awaitPoll):
		}
	}
}
