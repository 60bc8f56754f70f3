package console

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// Dispatches implements [call.Dispatcher].
func (con *Console) Dispatches() {}

// Notify words an event in the console protocol.
func (con *Console) Notify(event call.Event) {
	con.user.NoteReach(event)
	switch e := event.(type) {
	case call.AlertChanged:
		con.send(protocol.Alert{
			User: e.User, Group: e.Group, Active: e.Active, Location: locationOf(e.Location), Alias: e.Alias, Organisation: e.Organisation,
			Since: wireTime(e.Since), Unconfirmed: e.Unconfirmed,
		})
	case call.EmergencyChanged:
		con.send(con.describeEmergency(e))
	case call.GroupUrgency:
		if !e.FromCall || con.lineOfGroup(e.Group) == nil {
			con.send(protocol.GroupUrgency{Group: con.groupToShow(e.Group), Urgency: wordOf(e.Urgency), User: mcptt.Truncate(e.User)})
		}
	case call.Missed:
		con.send(protocol.Missed{Group: con.groupToShow(e.Group), Peer: mcptt.Truncate(e.Peer), Error: errorOf(e.Why)})
	case call.AffiliationChanged:
		con.send(protocol.Affiliation{Group: e.Group, Status: protocol.AffiliationStatus(e.Status)})
	case call.NetworkChanged:
		con.send(protocol.Network{Groups: e.Groups, Private: e.Private, Cause: mcptt.Truncate(e.Cause)})
	case call.KeyWarnings:
		con.send(describeKeys(e))
	case call.PatchesChanged:
		con.showPatches()
	case call.Draining:
		con.send(protocol.Draining{})
	}
}

// describeEmergency names the group as the alert or the call does.
func (con *Console) describeEmergency(e call.EmergencyChanged) protocol.Emergency {
	described := protocol.Emergency{
		ID: e.ID, Kind: protocol.EmergencyKind(e.Kind), User: e.User, Alias: e.Alias, Group: e.Group, Location: locationOf(e.Position()),
		Since: wireTime(e.Since), State: protocol.EmergencyState(e.State), Overdue: e.Overdue, AcknowledgedBy: e.AcknowledgedBy,
		CancelledBy: e.CancelledBy, Unsent: e.Unsent && e.Delayed, Callee: e.Callee, Answered: e.Answered, Unread: e.Unread,
	}
	if described.Kind != protocol.EmergencyAlert {
		described.Group = con.groupToShow(e.Group)
	}
	return described
}

func describeKeys(e call.KeyWarnings) (described protocol.Keys) {
	for _, w := range e.Warnings {
		described.Warnings = append(described.Warnings, protocol.KeyWarning{
			Group: w.Group, Gateway: w.Gateway, Until: wireTime(w.Until), Cause: mcptt.Truncate(w.Cause),
		})
	}
	return described
}

// wireTime has the precision of JavaScript's Date.
func wireTime(t time.Time) time.Time { return t.UTC().Truncate(time.Millisecond) }
