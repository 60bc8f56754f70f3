package loop

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
)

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

const (
	// A deadline that is met more than stall late shows that this process has not been running.
	stall = 50 * time.Millisecond
	// grace is then given for reading what has come meanwhile.
	grace = 200 * time.Millisecond
)

// Deadline is After for a task that takes silence to be a peer's fault. The answer may be here
// already, so the task lets the SIP that waits go first, and allows for a stall of this process.
func (l *Loop) Deadline(delay time.Duration, task func()) *Timer {
	t, due := &Timer{}, time.Now().Add(max(delay, 0))
	behindSIP := func(task func()) func() {
		return func() {
			l.PostSIP(lanes.Ticket{}, func() {
				if !t.stopped {
					task()
				}
			})
		}
	}
	t.timer = time.AfterFunc(delay, behindSIP(func() {
		if time.Since(due) > stall {
			t.timer = time.AfterFunc(grace, behindSIP(task))
		} else {
			task()
		}
	}))
	return t
}
