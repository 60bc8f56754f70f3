// Package failedcall keeps a function's latest failed calls, for status.
package failedcall

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
)

const (
	// Urgent calls have rows of their own, which no ordinary call can take.
	ordinaryRows, urgentRows = 70, 30
	// rowsAlike is how many rows one user may have for the same call that fails in the same way.
	rowsAlike = 10
	// staleAfter is the age at which a row makes way for any other.
	staleAfter = 24 * time.Hour
	// invitedWithin is how far apart two invitations to one group are taken to be for one call.
	invitedWithin = 5 * time.Second
	// maxMembers bounds the users that the row of one group call can be found by.
	maxMembers = 2000
)

// Call is a call that has failed, or one member's part in a group call.
type Call struct {
	// User is the served user or, at a controlling function, the caller or the member who is left out.
	User      string
	Direction string
	// Group and Peer are whom the call is with. A group call may have both.
	Group, Peer string
	Urgency     mcptt.Urgency
	// ID is empty for a call that was refused before it had one.
	ID, SIPCallID string
	Cause         string
	// Refusal is what SIP said, or nil.
	Refusal *mcptt.Refusal
	// Shared names a group call whose members' failures, if they have one cause, share a row.
	Shared string
}

// Class sorts failures into few kinds, whatever a peer writes in its warnings.
func (c Call) Class() string {
	if c.Refusal == nil {
		return ""
	}
	number := c.Refusal.Number()
	if _, err := strconv.ParseUint(number, 10, 8); err != nil {
		number = ""
	}
	return strconv.Itoa(c.Refusal.Status) + " " + string(c.Refusal.Code) + " " + number
}

// Row is a failed call in status.
type Row struct {
	Time      time.Time `json:"time"`
	User      string    `json:"user"`
	Direction string    `json:"direction,omitempty"`
	With      string    `json:"with"`
	Urgency   string    `json:"urgency"`
	// Count is above 1 if the row stands for more members of the call, or for earlier calls like it.
	Count     int    `json:"count"`
	Call      string `json:"call"`
	SIPCallID string `json:"sip_call_id"`
	Status    int    `json:"status,omitempty"`
	Cause     string `json:"cause"`
}

// List is the latest failed calls. The zero value is empty. It is not safe for concurrent use.
type List struct{ ordinary, urgent pool }

// Add notes a failure.
func (l *List) Add(c Call) {
	if c.Urgency.Urgent() {
		l.urgent.add(c, urgentRows)
	} else {
		l.ordinary.add(c, ordinaryRows)
	}
}

// Withdraw removes the shared rows of the last moments that have a call's group, urgency and cause.
func (l *List) Withdraw(c Call) {
	for _, p := range [...]*pool{&l.ordinary, &l.urgent} {
		for i := len(p.entries) - 1; i >= 0 && time.Since(p.entries[i].time) < invitedWithin; i-- {
			if e := p.entries[i]; e.Shared != "" && e.Group == c.Group && e.Urgency == c.Urgency && e.Cause == c.Cause {
				p.remove(e)
			}
		}
	}
}

// Rows returns those that a query asks for, the newest first. It is never nil.
func (l *List) Rows(q statusquery.Query) []Row {
	entries := slices.Concat(l.ordinary.entries, l.urgent.entries)
	slices.Reverse(entries)
	slices.SortStableFunc(entries, func(a, b *entry) int { return b.time.Compare(a.time) })
	rows := []Row{}
	for _, e := range entries {
		if c, found := e.about(q.User); found && q.Group.Matches(c.Group) {
			row := Row{
				Time: e.time.UTC().Truncate(time.Second), User: c.User, Direction: c.Direction, With: cmp.Or(c.Group, c.Peer),
				Urgency: cmp.Or(c.Urgency.String(), "normal"), Count: e.count, Call: c.ID, SIPCallID: c.SIPCallID, Cause: c.Cause,
			}
			if c.Refusal != nil {
				row.Status = c.Refusal.Status
			}
			rows = append(rows, row)
		}
	}
	return rows
}

type entry struct {
	Call
	time  time.Time
	count int
	// members are the users of a shared row.
	members map[string]callIDs
	shares  [2]*share
}

type callIDs struct{ id, sip string }

// about returns the entry's call as it concerns a user.
func (e *entry) about(user statusquery.Term) (Call, bool) {
	c := e.Call
	if user.Matches(c.User, c.Peer) {
		return c, true
	}
	for member, ids := range e.members {
		if user.Matches(member) {
			c.User, c.ID, c.SIPCallID = member, ids.id, ids.sip
			return c, true
		}
	}
	return c, false
}

// own keeps a text from holding on to the whole message that it was cut from.
func own(text string) string { return strings.Clone(mcptt.Truncate(text)) }
