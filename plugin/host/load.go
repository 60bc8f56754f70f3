package host

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/link"
)

const (
	// restartPoll is how often Unload looks for the successor of a process that has died.
	restartPoll = 20 * time.Millisecond
	// forgetWait is how long Unload waits for a drained plugin to forget one more record.
	forgetWait = 250 * time.Millisecond
)

var errStopping = errors.New("the host is stopping")

// Load launches one more plugin, and returns once it is up. Until then its URIs
// are not its own. After an error nothing has changed. The context covers only the start.
func (h *Host) Load(ctx context.Context, spec Plugin) error {
	h.reloading.Lock()
	defer h.reloading.Unlock()
	s, err := h.add(spec)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(h.lifetime, cancel)()
	if err := s.run(ctx); err != nil {
		h.remove(s)
		return err
	}
	s.arriving.Store(false)
	return nil
}

func (h *Host) add(spec Plugin) (*supervisor, error) {
	h.membership.Lock()
	defer h.membership.Unlock()
	if err := spec.check(h.supervisorOf(spec.Name) != nil); err != nil {
		return nil, err
	}
	if h.lifetime.Err() != nil || h.draining.Load() {
		return nil, errStopping
	}
	s := newSupervisor(h, spec)
	s.arriving.Store(true)
	s.routes.Store(&routes{}) // So that other requests need not wait for its claims.
	h.plugins.Store(new(append(slices.Clone(h.supervisors()), s)))
	h.supervising.Add(1)
	return s, nil
}

func (h *Host) remove(s *supervisor) {
	h.membership.Lock()
	defer h.membership.Unlock()
	h.plugins.Store(new(slices.DeleteFunc(slices.Clone(h.supervisors()), func(other *supervisor) bool { return other == s })))
}

// Unload has a plugin refuse new work and finish what runs. When the context
// ends, the plugin ends what is left, which may take two more seconds. Unload then
// stops the process, and forgets the plugin's URIs, token and records.
//
// The plugin is gone even if the error says that some dialogs could not be ended.
func (h *Host) Unload(ctx context.Context, name string) error {
	h.reloading.Lock()
	s := h.supervisorOf(name)
	leaves := s != nil && !s.leaving.Swap(true)
	h.reloading.Unlock()
	if !leaves {
		return unknownPlugin(name)
	}
	cause := s.drain(ctx)
	s.stop()
	<-s.stopped
	defer h.remove(s)
	var left int
	// On the loop, since the process's last commands may change its records.
	if h.lifetime.Err() != nil || h.loop.Call(context.Background(), func() { left = h.records.forgetAll(name) }) != nil {
		return s.named(errStopping)
	}
	s.log.Info("the plugin is unloaded")
	if left > 0 {
		return s.named(errors.Join(fmt.Errorf("%d of its dialogs may not have been ended", left), cause))
	}
	return nil
}

// drain outlasts the death of a process, since only its successor can end its dialogs.
func (s *supervisor) drain(ctx context.Context) error {
	patient, giveUp := context.WithCancel(s.lifetime)
	defer giveUp()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(link.DrainMargin, giveUp) })()
	var err error
	for patient.Err() == nil {
		if p := s.current.Load(); p != nil {
			if err = p.drainOrEnd(ctx); err == nil {
				s.awaitForgetting()
				return nil
			}
		} else if s.recordCount() == 0 {
			return nil
		}
		select {
		case <-patient.Done():
		case <-time.After(restartPoll):
		}
	}
	return cmp.Or(err, errDown)
}

// awaitForgetting lets a plugin that has just restarted go on ending its predecessor's dialogs.
func (s *supervisor) awaitForgetting() {
	for before, left := math.MaxInt, s.recordCount(); 0 < left && left < before; before, left = left, s.recordCount() {
		time.Sleep(forgetWait)
	}
}

func (s *supervisor) recordCount() int { return len(s.host.records.of(s.spec.Name)) }

// drainOrEnd takes a context that was cancelled as a deadline that has come.
func (p *process) drainOrEnd(ctx context.Context) error {
	if ctx.Err() != nil {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), 0)
		defer cancel()
	}
	return p.drain(ctx)
}
