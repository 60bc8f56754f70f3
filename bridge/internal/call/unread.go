package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// This file tells the dispatchers of a user's groups of the user's requests that could not be read.

var (
	unreadCall      = mcptt.NoKey("the call request could not be read")
	unreadEmergency = mcptt.NoKey("a request could not be read, and may be an emergency or its cancellation")
)

// ReportUnreadEmergency raises an alarm for a request that has a sign of an emergency.
func (u *User) ReportUnreadEmergency(hidden bool) {
	if ledger := u.m.watch.ledger; ledger != nil && ledger.MissUnread(u.ID, u.shownAs(hidden)) {
		u.reportMissed(hidden, unreadEmergency) // It has the words for a console that knows no unread emergencies.
	}
}

// ReportUnreadCall is for a call request that has no such sign.
func (u *User) ReportUnreadCall(hidden bool) { u.reportMissed(hidden, unreadCall) }

func (u *User) reportMissed(hidden bool, why *mcptt.Refusal) {
	for dispatcher := range u.m.watch.dispatchers {
		if dispatcher != u && !dispatcher.removed && dispatcher.sharesGroupWith(u.ID) {
			dispatcher.notify(Missed{Peer: u.shownAs(hidden), Why: why})
		}
	}
}

func (u *User) shownAs(hidden bool) string {
	if hidden {
		return mcpc.AnonymousUser
	}
	return u.ID
}
