// Package loop runs a plugin's signalling on one goroutine, so that sessions,
// calls and dialogs need no locks. Speech, password hashing and anything else
// that is slow stay off it.
//
// Tasks run in the order of their arrival unless the loop is behind. Then
// timers, floor control and consoles go first, urgent SIP next, other SIP after
// that, and bulk work last. No kind is shut out.
package loop

import (
	"context"
	"errors"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
)

// backlog is how many tasks of one kind may wait before an offer of more is refused.
const backlog = 16384

// ErrStopped is returned by Call once the loop has stopped.
var ErrStopped = errors.New("the event loop has stopped")

// Loop runs tasks one at a time.
type Loop struct {
	log  *slog.Logger
	wake chan struct{}
	done chan struct{}

	mu      sync.Mutex
	tasks   schedule
	stopped bool
	// moved, if not nil, is closed when the loop next looks for a task.
	moved chan struct{}
}

// Start returns a running loop. A task that panics is logged and the loop goes on.
func Start(log *slog.Logger) *Loop {
	l := &Loop{log: log, wake: make(chan struct{}, 1), done: make(chan struct{})}
	go l.run()
	return l
}

// Post queues a task and never blocks. It is for work that something else
// already bounds, such as timers and completions. Posted and offered tasks keep their order.
func (l *Loop) Post(task func()) { l.post(task) }

func (l *Loop) post(task func()) bool {
	return l.add(func(s *schedule) bool { s.prompt.Push(s.numbered(task)); return true })
}

// Offer queues a task that a peer caused. It reports false when the loop is too
// far behind or has stopped; the caller then drops the input and counts it.
func (l *Loop) Offer(task func()) bool {
	return l.add(func(s *schedule) bool {
		if s.prompt.Len() >= backlog {
			return false
		}
		s.prompt.Push(s.numbered(task))
		return true
	})
}

// PostSIP is Post for the handling of a SIP message. It reports false once the loop has stopped.
func (l *Loop) PostSIP(ticket lanes.Ticket, task func()) bool {
	return l.add(func(s *schedule) bool { s.sip.Push(ticket, s.numbered(task)); return true })
}

// OfferSIP is Offer for the handling of a SIP message. Only urgent tasks count against an urgent one.
func (l *Loop) OfferSIP(ticket lanes.Ticket, task func()) bool {
	return l.add(func(s *schedule) bool {
		if s.sip.Waiting(ticket.Urgent) >= backlog {
			return false
		}
		s.sip.Push(ticket, s.numbered(task))
		return true
	})
}

// Background queues one slice of bulk work, which should take a millisecond or two and then queue
// the next. Slices keep their order. One runs when nothing else waits, or after a few other tasks.
func (l *Loop) Background(slice func()) {
	l.add(func(s *schedule) bool { s.background.Push(s.numbered(slice)); return true })
}

// Call runs a task after all that waits, bulk work aside, and waits for it. After an error the task
// has not run and never will. It must not be used from the loop itself.
func (l *Loop) Call(ctx context.Context, task func()) error {
	return call(ctx, task, func(task func()) bool { return l.PostSIP(lanes.Ticket{}, task) })
}

// CallAhead is Call for a task that should not wait behind SIP.
func (l *Loop) CallAhead(ctx context.Context, task func()) error { return call(ctx, task, l.post) }

func call(ctx context.Context, task func(), queue func(func()) bool) error {
	var taken atomic.Bool // By the loop to run the task, or by the caller to withdraw it.
	ran := make(chan struct{})
	if !queue(func() {
		if !taken.Swap(true) {
			defer close(ran)
			task()
		}
	}) {
		return ErrStopped
	}
	select {
	case <-ran:
	case <-ctx.Done():
		if !taken.Swap(true) {
			return ctx.Err()
		}
		<-ran
	}
	return nil
}

// AwaitProgress returns once the loop has shown that it is not stuck in a task, however many wait.
func (l *Loop) AwaitProgress(ctx context.Context) error {
	var moved chan struct{}
	if !l.add(func(*schedule) bool {
		if l.moved == nil {
			l.moved = make(chan struct{})
		}
		moved = l.moved
		return true
	}) {
		return ErrStopped
	}
	select {
	case <-moved:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Backlog is the number of tasks that wait.
func (l *Loop) Backlog() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.tasks.len()
}

// Stop runs what is already queued, refuses the rest, and waits for the end.
// It must not be used from the loop itself.
func (l *Loop) Stop() {
	l.add(func(*schedule) bool { l.stopped = true; return true })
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

// add makes a change under the lock, unless the loop has stopped, and wakes the loop for it.
func (l *Loop) add(change func(*schedule) bool) bool {
	l.mu.Lock()
	changed := !l.stopped && change(&l.tasks)
	l.mu.Unlock()
	if changed {
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
	return changed
}

func (l *Loop) run() {
	defer close(l.done)
	for {
		switch task, stopped := l.next(); {
		case task != nil:
			Guard(l.log, task)
		case stopped:
			return
		default:
			<-l.wake
		}
	}
}

func (l *Loop) next() (task func(), stopped bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.moved != nil {
		close(l.moved)
		l.moved = nil
	}
	if l.tasks.len() > 0 {
		task = l.tasks.next()
	}
	return task, l.stopped
}
