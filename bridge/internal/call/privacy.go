package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// changeForClient is what the user may see of a server's request in the call, and who
// made it if the request names anyone. A caller who hid stays hidden, though a server
// says so only in its first INVITE.
func (c *Call) changeForClient(r signalling.Request) (change UrgencyChange, by Party) {
	isHidden := func(id string) bool {
		return !c.info.Outgoing && c.hiddenCaller != "" && id != "" && (c.info.Kind.IsPrivate() || identity.Equal(id, c.hiddenCaller))
	}
	hidden := signalling.AsksForPrivacy(r.Message) || isHidden(r.Info.CallingUserID)
	change = ChangeIn(r)
	change.Info = r.InfoForClient(hidden)
	if isHidden(change.Info.OriginatedBy) {
		change.Info.OriginatedBy = mcpc.AnonymousUser
	}
	if hidden {
		change.Location = locationOfHidden(change.Location, c.info.Urgency.After(change.Info), change.Info)
	}
	if r.Info.CallingUserID != "" {
		by = Party{change.Info.CallingUserID, change.Info.FunctionalAlias}
	}
	return change, by
}

// locationOfHidden tells where a hidden user is only to get them help.
func locationOfHidden(location *mcptt.Location, urgency mcptt.Urgency, info mcpttinfo.Info) *mcptt.Location {
	if urgency.Urgent() || isTrue(info.Alert) {
		return location
	}
	return nil
}

// privacyHeaders go in every request of a call that our user made hidden.
func (c *Call) privacyHeaders() []sipua.Header {
	if !c.info.Outgoing || c.hiddenCaller == "" {
		return nil
	}
	return []sipua.Header{sipua.H("Privacy", "id")}
}
