package bridge

import (
	"context"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/consoleproto"
)

const (
	drainPoll = 20 * time.Millisecond
	// farewell is how long the last BYEs and withdrawals may take. The host waits 2 s.
	farewell = 1500 * time.Millisecond
)

// Drain implements [plugin.Plugin]. Emergencies are still admitted meanwhile.
func (f *function) Drain(ctx context.Context) error {
	if f.http != nil {
		f.http.Drain()
	}
	f.loop.Post(func() {
		f.draining = true
		for _, u := range f.users.byID {
			u.tellConsoles(consoleproto.Draining{})
		}
	})
	f.await(ctx, func() bool { return f.calls == 0 })

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
	defer cancel()
	f.loop.Post(func() {
		for _, u := range f.users.byID {
			u.signOut(fault)
		}
	})
	f.await(ctx, func() bool { return f.ua.Counts().Outgoing == 0 })
	return nil
}

// await returns when a condition, which is read on the loop, holds or the context ends.
func (f *function) await(ctx context.Context, condition func() bool) {
	for {
		var holds bool
		if err := f.loop.Call(ctx, func() { holds = condition() }); err != nil || holds {
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(drainPoll):
		}
	}
}
