package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

var unreadEmergency = mcptt.NoKey("no key: a request that may be an emergency could not be read")

// ReportUnread tells the dispatchers of the user's groups that they may have missed the user's emergency. It is no
// entry in the ledger, since its group is unknown, and it may as well have been a cancellation.
func (u *User) ReportUnread(hidden bool) {
	if !u.Rights.Emergency {
		return
	}
	missed := Missed{Peer: u.ID, Why: unreadEmergency}
	if hidden {
		missed.Peer = mcpc.AnonymousUser
	}
	for dispatcher := range u.m.watch.dispatchers {
		if dispatcher != u && !dispatcher.removed && dispatcher.sharesGroupWith(u.ID) {
			dispatcher.notify(missed)
		}
	}
}
