package bridge

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// answeredAlready stands for a refusal that sipua has sent.
var answeredAlready = &refusal{481, "the dialog in Replaces cannot be replaced", protocol.CodeUnknownCall}

// findReplaced looks for the call that an incoming one stands in for. A controlling
// function may name only a call of the same user (RFC 3891 §3).
func (c *call) findReplaced() *refusal {
	dialog, ok := c.incoming.Replaces()
	if !ok {
		return answeredAlready
	}
	if dialog == nil {
		c.replaces = c.olderLeg()
		return nil
	}
	i := slices.IndexFunc(c.user.calls, func(old *call) bool { return old.dialog == dialog })
	if i < 0 {
		return notAuthorised
	}
	c.replaces = c.user.calls[i]
	return nil
}

// olderLeg is the user's call in the same group, if a server that takes us for a client
// invites them twice. Two legs would play each word twice, or leave one of them dead.
func (c *call) olderLeg() *call {
	for _, old := range slices.Backward(c.user.calls) {
		if c.f.settings.clientMode() && c.group != "" && identity.Same(old.group, c.group) && old.session != "" {
			return old
		}
	}
	return nil
}

// replacedRadio returns what a radio's INVITE names in Replaces, which must be the user's own, or nil.
func (u *user) replacedRadio(in *sipua.Incoming) (radioOwner, *refusal) {
	dialog, ok := in.Replaces()
	if !ok {
		return nil, answeredAlready
	}
	if dialog == nil {
		return nil, nil
	}
	for _, r := range u.radios() {
		if r.dialog == dialog {
			return r.owner, nil
		}
	}
	return nil, notAuthorised
}

// endReplaced follows the 200 to that INVITE.
func (r *radio) endReplaced() {
	if old := r.successorOf; old != nil {
		r.successorOf = nil
		old.guard(func() { old.close(left) })
	}
}

// supersede ends the call that an incoming one stands in for. Nobody has cancelled that
// call's urgency, so it carries over unless the new INVITE speaks of urgency itself.
func (c *call) supersede() {
	old := c.replaces
	if old == nil || old.ended {
		return
	}
	if old.urgent() && !statesUrgency(c.incoming.Info) {
		stands := indicators("", old.urgency)
		c.incoming.Info.Emergency, c.incoming.Info.ImminentPeril = stands.Emergency, stands.ImminentPeril
		c.urgency, c.location, c.raisedBy = old.urgency, old.location, old.raisedBy
		if c.group != "" && c.raisedBy.id == "" {
			c.raisedBy = party{id: old.caller()}
		}
	}
	c.supersedes, c.replaces = old.leg, nil
	c.incoming.manual = c.incoming.manual && !old.open // The user has answered once.
	old.guard(func() {
		if c.incoming.Header("Replaces") == "" {
			old.linger()
		}
		old.end(released)
	})
}
