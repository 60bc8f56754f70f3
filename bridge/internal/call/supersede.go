package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// findReplaced looks for the call that this one stands in for. A controlling
// function may name only a call of the same user (RFC 3891 §3).
func (c incoming) findReplaced() *mcptt.Refusal {
	dialog, ok := c.invite.Replaces()
	if !ok {
		return NotReplaceable
	}
	if dialog == nil {
		c.invite.replaces = c.olderLeg()
		return nil
	}
	i := slices.IndexFunc(c.user.calls, func(old *Call) bool { return old.dialog == dialog })
	if i < 0 {
		return mcptt.NotAuthorised
	}
	c.invite.replaces = c.user.calls[i]
	return nil
}

// olderLeg is the user's call in the same group, if a server that takes us for a client
// invites them twice. Two legs would play each word twice, or leave one of them dead.
func (c incoming) olderLeg() *Call {
	for _, old := range slices.Backward(c.user.calls) {
		if c.m.servers.ClientMode() && c.info.InGroup() && identity.Same(old.info.Group, c.info.Group) && old.info.SessionURI != "" {
			return old
		}
	}
	return nil
}

// supersede ends the call that this one stands in for. Nobody has cancelled that
// call's urgency, so it carries over unless the new INVITE speaks of urgency itself.
func (c incoming) supersede() {
	in, old := c.invite, c.invite.replaces
	if old == nil || old.info.Ended {
		return
	}
	if old.info.Urgency.Urgent() && !mcptt.StatesUrgency(in.Info) {
		stands := mcptt.Normal.ChangeTo(old.info.Urgency)
		in.Info.Emergency, in.Info.ImminentPeril = stands.Emergency, stands.ImminentPeril
		c.info.Urgency, c.info.Location, c.info.RaisedBy = old.info.Urgency, old.info.Location, old.info.RaisedBy
		if c.info.InGroup() && c.info.RaisedBy.ID == "" {
			c.info.RaisedBy = Party{ID: old.caller()}
		}
	}
	in.inherits, in.replaces = old.leg, nil
	in.Manual = in.Manual && !old.info.Open // The user has answered once.
	old.Guard(func() {
		if in.Header("Replaces") == "" {
			old.user.lingering.take(old)
		}
		old.End(mcptt.Released)
	})
}
