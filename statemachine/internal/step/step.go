// Package step is the bookkeeping that every machine needs: the effects of the
// step in progress, and which timers run.
package step

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
)

// Recorder collects effects. The zero value is ready to use.
type Recorder struct {
	effects []statemachine.Effect
	running []statemachine.Timer
}

// Emit adds effects to the step.
func (r *Recorder) Emit(effects ...statemachine.Effect) {
	r.effects = append(r.effects, effects...)
}

// Start starts or restarts a timer.
func (r *Recorder) Start(timer statemachine.Timer, after time.Duration) {
	if !r.Running(timer) {
		r.running = append(r.running, timer)
	}
	r.Emit(statemachine.StartTimer{Timer: timer, After: after})
}

// Stop stops those of the timers that run.
func (r *Recorder) Stop(timers ...statemachine.Timer) {
	for _, timer := range timers {
		if r.Expire(timer) {
			r.Emit(statemachine.StopTimer{Timer: timer})
		}
	}
}

// StopAll stops every timer that runs.
func (r *Recorder) StopAll() { r.Stop(slices.Clone(r.running)...) }

// Running reports whether a timer runs.
func (r *Recorder) Running(timer statemachine.Timer) bool {
	return slices.Contains(r.running, timer)
}

// Expire notes that a timer ran out, and reports whether it was running.
func (r *Recorder) Expire(timer statemachine.Timer) bool {
	i := slices.Index(r.running, timer)
	if i >= 0 {
		r.running = slices.Delete(r.running, i, i+1)
	}
	return i >= 0
}

// Finish ends the step and returns its effects. An event that had no rule and
// caused nothing gives Ignored.
func (r *Recorder) Finish(handled bool) []statemachine.Effect {
	effects := r.effects
	r.effects = nil
	if !handled && len(effects) == 0 {
		return []statemachine.Effect{statemachine.Ignored{}}
	}
	return effects
}
