package call

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// findReplaced looks for the call that this one stands in for. A controlling
// function may name only a call of the same user (RFC 3891 §3).
func (c incoming) findReplaced() *mcptt.Refusal {
	dialog, ok := c.invite.request.Replaces()
	if !ok {
		return NotReplaceable
	}
	old := c.olderLeg()
	if dialog != nil {
		i := slices.IndexFunc(c.user.calls, func(old *Call) bool { return old.dialog == dialog })
		if i < 0 {
			return mcptt.NotAuthorised
		}
		old = c.user.calls[i]
	}
	if c.invite.replaces = old; old != nil {
		c.inheritPrivacy(old)
		c.inheritPCK(old)
	}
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

// supersede ends the call that this one stands in for, so that its leg is free. If that leg
// could not carry this call, the old one goes on. This one is then refused, unless it
// is the more urgent and so must still be offered to the user's other clients.
func (c incoming) supersede() *mcptt.Refusal {
	in, old := c.invite, c.invite.replaces
	if old == nil {
		return nil
	}
	misfit := c.checkMediaOf(old)
	if misfit != nil && c.info.Urgency <= old.info.Urgency {
		return misfit
	}
	c.inheritUrgency(old)
	in.inherits = cmp.Or(old.NativeLeg(), old.leg)
	in.answeredBefore, in.takenBefore = old.info.Open, old.taken || old.info.Outgoing && old.info.Kind.IsPrivate()
	if misfit == nil {
		c.endReplaced()
	}
	return nil
}

// inheritLeg looks for a leg on the device that had the call which this one stands
// in for. The user has answered there once. Any other device must ring.
func (c incoming) inheritLeg() Leg {
	in := c.invite
	if in.inherits == nil {
		return nil
	}
	manual, native := in.Manual, in.inherits.Capabilities().Native
	in.Manual = manual && !in.answeredBefore
	l, _ := c.search(func(client Client) bool { // A radio is also reached by a new dialog, through its registration.
		return client == in.inherits.Client() || native && !client.Presence().Connected
	})
	if c.taken = l != nil && in.takenBefore; l == nil {
		in.Manual = manual
	}
	return l
}

// checkMediaOf refuses what the client of another call is not known to take.
func (c incoming) checkMediaOf(old *Call) *mcptt.Refusal {
	if c.info.Opaque != old.info.Opaque {
		return ProtectionFixed
	}
	client := cmp.Or(old.NativeLeg(), old.leg).Capabilities()
	format, r := c.ChooseFormat(c.invite.SDP.Speech, client)
	if r == nil && c.info.Opaque && !c.opensSpeechFor(client) && format.Name != client.Format.Name {
		return ProtectionFixed
	}
	return r
}

// inheritUrgency carries over what nobody has cancelled, unless the new INVITE speaks of urgency itself.
func (c incoming) inheritUrgency(old *Call) {
	in := c.invite
	if !old.info.Urgency.Urgent() || mcptt.StatesUrgency(in.Info) {
		return
	}
	stands := mcptt.Normal.ChangeTo(old.info.Urgency)
	in.Info.Emergency, in.Info.ImminentPeril = stands.Emergency, stands.ImminentPeril
	c.info.Urgency, c.info.Location, c.info.RaisedBy = old.info.Urgency, old.info.Location, old.info.RaisedBy
	if c.info.InGroup() && c.info.RaisedBy.ID == "" {
		c.info.RaisedBy = Party{ID: old.caller()}
	}
}

func (c incoming) endReplaced() {
	in, old := c.invite, c.invite.replaces
	if in.replaces = nil; old == nil || old.info.Ended {
		return
	}
	old.Guard(func() {
		if in.request.Header("Replaces") == "" {
			old.user.lingering.take(old)
		}
		old.End(mcptt.Released)
	})
}
