package console

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// Notify words an event in the console protocol.
func (con *Console) Notify(event call.Event) {
	switch e := event.(type) {
	case call.AlertChanged:
		con.send(protocol.Alert{
			User: e.User, Group: e.Group, Active: e.Active, Location: locationOf(e.Location), Alias: e.Alias, Organisation: e.Organisation,
		})
	case call.GroupUrgency:
		if !e.FromCall || con.lineOfGroup(e.Group) == nil {
			con.send(protocol.GroupUrgency{Group: con.groupToShow(e.Group), Urgency: wordOf(e.Urgency), User: mcptt.Truncate(e.User)})
		}
	case call.AffiliationChanged:
		con.send(protocol.Affiliation{Group: e.Group, Status: protocol.AffiliationStatus(e.Status)})
	case call.NetworkChanged:
		con.send(protocol.Network{Groups: e.Groups, Private: e.Private, Cause: mcptt.Truncate(e.Cause)})
	case call.PatchesChanged:
		con.showPatches()
	case call.Draining:
		con.send(protocol.Draining{})
	}
}
