package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// clientInfo is a server's mcptt-info as the user may see it, with a hidden sender anonymous.
func clientInfo(content signalling.Content, hidden bool) mcpttinfo.Info {
	read := signalling.Invitation{Content: content, Facts: content.Facts("")}
	read.Facts.Privacy = read.Facts.Privacy || hidden
	return read.ClientInfo()
}

func asksForPrivacy(m *sipua.Message) bool { return m.Has("Privacy", "id") }

// changeForClient is what the user may see of a request in the call's dialog. A
// caller who hid stays hidden, though a server says so only in its first INVITE.
// Where they are is told only to get them help.
func (c *call) changeForClient(m *sipua.Message, content signalling.Content) urgencyChange {
	isHidden := func(id string) bool {
		return !c.outgoing && c.hiddenCaller != "" && id != "" && (c.kind == mcpc.SessionPrivate || identity.Equal(id, c.hiddenCaller))
	}
	hidden := asksForPrivacy(m) || isHidden(content.Info.CallingUserID)
	change := changeIn(m, content)
	change.info = clientInfo(content, hidden)
	if isHidden(change.info.OriginatedBy) {
		change.info.OriginatedBy = mcpc.AnonymousUser
	}
	if hidden && urgencyAfter(c.urgency, change.info) == "" && !isTrue(change.info.Alert) {
		change.location = nil
	}
	return change
}

// privacyHeaders go in every request of a call that our user made hidden.
func (c *call) privacyHeaders() []sipua.Header {
	if !c.outgoing || c.hiddenCaller == "" {
		return nil
	}
	return []sipua.Header{sipua.H("Privacy", "id")}
}
