// Package loop runs a plugin's signalling on one goroutine, so that sessions,
// calls and dialogs need no locks and see events in the order they arrived.
// Speech, password hashing and anything else that is slow stay off it.
package loop

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"sync"
	"time"
)

// backlog is how many tasks may wait before Offer refuses more.
const backlog = 16384

// ErrStopped is returned by Call once the loop has stopped.
var ErrStopped = errors.New("the event loop has stopped")

// Loop runs tasks one at a time, in the order they were posted.
type Loop struct {
	log  *slog.Logger
	wake chan struct{}
	done chan struct{}

	mu      sync.Mutex
	queue   []func()
	stopped bool
}

// Start returns a running loop. A task that panics is logged and the loop goes on.
func Start(log *slog.Logger) *Loop {
	l := &Loop{log: log, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go l.run()
	return l
}

// Post queues a task and never blocks. It is for work that something else
// already bounds, such as timers and completions.
func (l *Loop) Post(task func()) { l.enqueue(task, false) }

// Offer queues a task that a peer caused. It reports false when the loop is too
// far behind or has stopped; the caller then drops the input and counts it.
func (l *Loop) Offer(task func()) bool { return l.enqueue(task, true) }

// Call runs a task and waits for it. It must not be used from the loop itself.
// After an error the task may still run later.
func (l *Loop) Call(ctx context.Context, task func()) error {
	ran := make(chan struct{})
	if !l.enqueue(func() { defer close(ran); task() }, false) {
		return ErrStopped
	}
	select {
	case <-ran:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Backlog is the number of tasks that wait.
func (l *Loop) Backlog() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.queue)
}

// Stop runs what is already queued, refuses the rest, and waits for the end.
// It must not be used from the loop itself.
func (l *Loop) Stop() {
	l.mu.Lock()
	l.stopped = true
	l.mu.Unlock()
	l.signal()
	<-l.done
}

// Guard runs a task at once and reports whether it returned without a panic.
// An owner of state uses it to end only itself when its own code fails.
func Guard(log *slog.Logger, task func()) (ok bool) {
	defer func() {
		if cause := recover(); cause != nil {
			log.Error("recovered from a panic", "cause", cause, "stack", string(debug.Stack()))
		}
	}()
	task()
	return true
}

func (l *Loop) enqueue(task func(), bounded bool) bool {
	l.mu.Lock()
	accepted := !l.stopped && (!bounded || len(l.queue) < backlog)
	if accepted {
		l.queue = append(l.queue, task)
	}
	l.mu.Unlock()
	if accepted {
		l.signal()
	}
	return accepted
}

func (l *Loop) signal() {
	select {
	case l.wake <- struct{}{}:
	default:
	}
}

func (l *Loop) run() {
	defer close(l.done)
	var batch []func()
	for range l.wake {
		l.mu.Lock()
		batch, l.queue = l.queue, batch[:0]
		stopped := l.stopped
		l.mu.Unlock()
		for _, task := range batch {
			Guard(l.log, task)
		}
		clear(batch)
		if stopped {
			return
		}
	}
}

// Timer is a task that will run on the loop later.
type Timer struct {
	timer   *time.Timer
	stopped bool
}

// After runs a task on the loop once the delay has passed.
func (l *Loop) After(delay time.Duration, task func()) *Timer {
	t := &Timer{}
	t.timer = time.AfterFunc(delay, func() {
		l.Post(func() {
			if !t.stopped {
				task()
			}
		})
	})
	return t
}

// Stop cancels the task, even one that is already due. It must be used from the
// loop, and does nothing on a nil Timer.
func (t *Timer) Stop() {
	if t != nil {
		t.stopped = true
		t.timer.Stop()
	}
}

// Timers holds at most one running timer per name, as a state machine's
// StartTimer and StopTimer effects expect. The zero value is ready to use.
type Timers[Name comparable] struct {
	running map[Name]*Timer
}

// Start starts the named timer, or starts it afresh.
func (s *Timers[Name]) Start(l *Loop, name Name, delay time.Duration, task func()) {
	s.Stop(name)
	if s.running == nil {
		s.running = map[Name]*Timer{}
	}
	s.running[name] = l.After(delay, func() {
		s.forget(name)
		task()
	})
}

// Stop cancels the named timer if it runs.
func (s *Timers[Name]) Stop(name Name) {
	s.running[name].Stop()
	s.forget(name)
}

// forget lets an empty map go, since most machines have no timer running most of the time.
func (s *Timers[Name]) forget(name Name) {
	if delete(s.running, name); len(s.running) == 0 {
		s.running = nil
	}
}

// StopAll cancels every timer.
func (s *Timers[Name]) StopAll() {
	for name := range s.running {
		s.Stop(name)
	}
}
