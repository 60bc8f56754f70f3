package bridge

import (
	"context"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// farewell is how long the last BYEs and withdrawals may take. The host waits 2 s.
const farewell = 1500 * time.Millisecond

// Drain implements [plugin.Plugin]. Emergencies are still admitted meanwhile.
func (f *function) Drain(ctx context.Context) error {
	if f.http != nil {
		f.http.Drain()
	}
	f.loop.Post(func() {
		f.draining = true
		for _, u := range f.users.byID {
			u.tellConsoles(protocol.Draining{})
		}
	})
	f.loop.Await(ctx, func() bool { return f.calls == 0 })

	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), farewell)
	defer cancel()
	f.loop.Post(func() {
		for _, u := range f.users.byID {
			u.signOut(fault)
		}
	})
	f.loop.Await(ctx, func() bool { return f.ua.Counts().Outgoing == 0 })
	return nil
}
