package function

import (
	"context"
	"iter"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// sliceTime is how long bulk work may keep the loop from everything else.
const sliceTime = 2 * time.Millisecond

// InSlices runs many small steps on the loop, in order, and lets whatever waits run between
// slices of them. It returns when all have run or the loop has stopped. It must not be used
// from the loop itself.
func (b *Base) InSlices(steps iter.Seq[func()]) error {
	next, stop := iter.Pull(steps)
	defer stop()
	for step, more := next(); more; {
		err := b.Loop.Call(context.Background(), func() {
			for began := time.Now(); more && time.Since(began) < sliceTime; step, more = next() {
				loop.Guard(b.Log, step)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}
