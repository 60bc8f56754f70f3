package function

import (
	"context"
	"iter"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// A slice of bulk work ends after sliceTime, or after SliceSteps steps.
	sliceTime  = time.Millisecond
	SliceSteps = 200
)

// InSlices runs many small steps on the loop, in order, and lets whatever waits run between
// slices of them. It returns when all have run or the loop has stopped. It must not be used
// from the loop itself.
func (b *Base) InSlices(steps iter.Seq[func()]) error {
	next, stop := iter.Pull(steps)
	defer stop()
	for step, more := next(); more; {
		var rest time.Duration
		err := b.Loop.Call(context.Background(), func() {
			b.rest = 0
			for n, began := 0, time.Now(); more && b.rest == 0 && n < SliceSteps && time.Since(began) < sliceTime; n++ {
				loop.Guard(b.Log, step)
				step, more = next()
			}
			rest = b.rest
		})
		if err != nil {
			return err
		}
		time.Sleep(rest)
	}
	return nil
}

// Rest ends the running slice, and puts the next off for so long. It is for a step that has
// left much work to other goroutines, behind which floor control would otherwise queue.
func (b *Base) Rest(d time.Duration) { b.rest += d }

// Visit reads many items on the loop, [SliceSteps] of them in a turn. Unlike a slice, a turn does not wait behind SIP.
func Visit[T any](ctx context.Context, l *loop.Loop, items []T, visit func(T)) error {
	for some := range slices.Chunk(items, SliceSteps) {
		err := l.CallAhead(ctx, func() {
			for _, item := range some {
				visit(item)
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Each returns a step for each item.
func Each[T any](items []T, step func(T)) iter.Seq[func()] {
	return func(yield func(func()) bool) {
		for _, item := range items {
			if !yield(func() { step(item) }) {
				return
			}
		}
	}
}

// InOrder joins sequences of steps.
func InOrder(parts ...iter.Seq[func()]) iter.Seq[func()] {
	return func(yield func(func()) bool) {
		for _, part := range parts {
			for step := range part {
				if !yield(step) {
					return
				}
			}
		}
	}
}
