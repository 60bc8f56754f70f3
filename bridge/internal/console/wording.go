package console

import (
	"cmp"
	"encoding/json"
	"errors"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/conference"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
)

// This file words the call package's terms in those of the console protocol.

// rosterBudget is how many octets of a console's message, which may have 64 KiB, the participants can take.
const rosterBudget = 61 << 10

func (l *line) describe(c *call.Call, state protocol.State) protocol.Call {
	info := c.Info()
	peer := cmp.Or(info.RaisedBy, info.Peer) // The console must show who is in danger.
	if info.Outgoing && !l.outgoing {
		peer.ID = cmp.Or(peer.ID, c.User().ID)
	}
	described := protocol.Call{
		Call: l.callNumber, Line: l.number, After: l.sent, State: state, Outgoing: l.outgoing, Kind: protocol.Kind(info.Kind),
		Group: l.group, Patch: l.patch, AdHoc: c.User().IsAdHoc(info.Group),
		Peer: mcptt.Truncate(peer.ID), Alias: mcptt.Truncate(peer.Alias), Session: mcptt.Truncate(info.SessionURI),
		Urgency: wordOf(info.Urgency), Broadcast: info.Broadcast,
		Protected: info.Sealed() && !info.Outgoing, Decrypted: info.Decrypted, KeyFault: keyFaultOf(info), KeyMessage: c.OpenedKeyMessage(),
		Unheard: unheardOf(c.WhyUnheard()), Location: locationOf(info.Location), Participants: participantsOf(c.Roster().Participants()),
	}
	if floor := c.Floor().State(); floor.Enabled && state == protocol.StateConnected {
		described.Floor = &protocol.Floor{Priority: floor.Priority, Queueing: floor.Queueing, Implicit: floor.Implicit && l.outgoing && c.Leg() == l}
	}
	return described
}

// keyFaultOf puts first that speech is being lost. A press is denied whichever is shown.
func keyFaultOf(info call.Info) protocol.KeyFault {
	switch {
	case info.CannotHear:
		return protocol.KeyUnknown
	case info.CannotTalk:
		return protocol.KeyExpired
	}
	return ""
}

func unheardOf(why error) protocol.Unheard {
	switch {
	case errors.Is(why, protect.ErrUnprotected):
		return protocol.UnheardClear
	case errors.Is(why, protect.ErrForged), errors.Is(why, protect.ErrReplayed):
		return protocol.UnheardInvalid
	}
	return ""
}

// participantsOf returns all of a list or, if that does not fit, nothing.
func participantsOf(roster conference.Roster) (ids []string) {
	size := 0
	for _, p := range roster {
		id := mcptt.Truncate(p.User)
		quoted, _ := json.Marshal(id) // A string cannot fail.
		if size += len(quoted) + len(","); size > rosterBudget {
			return nil
		}
		ids = append(ids, id)
	}
	return ids
}

func endOf(why mcptt.EndCause) *protocol.End {
	end := &protocol.End{Reason: protocol.EndReason(why.Reason)}
	if why.Refusal != nil {
		end.Status, end.Warning = why.Refusal.Status, mcptt.Truncate(why.Refusal.Warning)
	}
	return end
}

// errorOf returns nil for no refusal.
func errorOf(r *mcptt.Refusal) *protocol.Error {
	switch {
	case r == nil:
		return nil
	case r.Code == mcptt.CodeRejected:
		err := protocol.Errorf(protocol.CodeRejected, "the network refused with status %d", r.Status)
		err.Status, err.Warning = r.Status, mcptt.Truncate(r.Warning)
		return err
	}
	return &protocol.Error{Code: protocol.Code(r.Code), Message: mcptt.Truncate(r.Warning)}
}

func locationOf(location *mcptt.Location) *protocol.Location {
	if location == nil {
		return nil
	}
	return &protocol.Location{Latitude: location.Latitude, Longitude: location.Longitude}
}

func wordOf(urgency mcptt.Urgency) protocol.Urgency { return protocol.Urgency(urgency.String()) }

func urgencyOf(word protocol.Urgency) mcptt.Urgency {
	switch word {
	case protocol.UrgencyEmergency:
		return mcptt.Emergency
	case protocol.UrgencyImminentPeril:
		return mcptt.ImminentPeril
	default:
		return mcptt.Normal
	}
}
