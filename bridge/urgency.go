package bridge

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// urgencyChange is an upgrade to emergency or imminent peril, or its cancellation.
type urgencyChange struct {
	info             mcpttinfo.Info
	resourcePriority string
	location         *mcptt.Location
}

func changeIn(m *sipua.Message, content signalling.Content) urgencyChange {
	return urgencyChange{content.Info, m.List("Resource-Priority"), content.Location}
}

func isTrue(indicator mcpttinfo.Indicator) bool { return indicator == mcpttinfo.True }

func statesUrgency(info mcpttinfo.Info) bool {
	return info.Emergency != mcpttinfo.Absent || info.ImminentPeril != mcpttinfo.Absent
}

// urgencyAfter applies the indicators to an urgency; "" is normal. An absent
// indicator changes nothing, and imminent peril never lowers an emergency.
func urgencyAfter(now protocol.Urgency, info mcpttinfo.Info) protocol.Urgency {
	switch {
	case isTrue(info.Emergency), now == protocol.UrgencyEmergency && info.Emergency == mcpttinfo.Absent:
		return protocol.UrgencyEmergency
	case isTrue(info.ImminentPeril), now == protocol.UrgencyImminentPeril && info.ImminentPeril == mcpttinfo.Absent:
		return protocol.UrgencyImminentPeril
	}
	return ""
}

// indicators say that the urgency goes from one level to another.
func indicators(from, to protocol.Urgency) (info mcpttinfo.Info) {
	switch {
	case to == protocol.UrgencyEmergency:
		info.Emergency, info.Alert = mcpttinfo.True, mcpttinfo.False
	case to == protocol.UrgencyImminentPeril:
		info.ImminentPeril = mcpttinfo.True
	case from == protocol.UrgencyEmergency:
		info.Emergency = mcpttinfo.False
	case from == protocol.UrgencyImminentPeril:
		info.ImminentPeril = mcpttinfo.False
	}
	return info
}

func (c *call) urgent() bool { return c.urgency != "" }

// mayIndicate checks the indicators of a call request (TS 24.379 §6.3.3.1.17).
func (u *user) mayIndicate(info mcpttinfo.Info) *refusal {
	switch {
	case isTrue(info.Emergency) && isTrue(info.ImminentPeril):
		return invalidIndicators
	case !u.Rights.Emergency && (isTrue(info.Emergency) || isTrue(info.ImminentPeril) || isTrue(info.Alert)):
		return notAuthorised
	}
	return nil
}

// resourcePriority believes a client's own value only in an urgent call, which
// takes the right; otherwise anyone could outrank an emergency.
func (s *settings) resourcePriority(urgency protocol.Urgency, asked string) string {
	switch values := s.Upstream.ResourcePriority; urgency {
	case protocol.UrgencyEmergency:
		return cmp.Or(asked, values.Emergency)
	case protocol.UrgencyImminentPeril:
		return cmp.Or(asked, values.ImminentPeril)
	default:
		return values.Normal
	}
}

// changeUrgency relays the user's upgrade or cancellation (TS 24.379 §10.1.1.3.6).
// done runs once, perhaps before it returns.
func (c *call) changeUrgency(change urgencyChange, done func(*refusal)) {
	if r := c.mayChangeUrgency(change.info); r != nil {
		done(r)
		return
	}
	info := c.inThisCall(change.info)
	priority := c.f.settings.resourcePriority(urgencyAfter(c.urgency, info), change.resourcePriority)
	parts := withLocation(change.location, sdpPart(c.network.Reoffer()), c.f.settings.upstreamInfo(info))
	headers := append(c.privacyHeaders(), sipua.H("Resource-Priority", priority))
	c.dialog.ReInvite(reoffer(headers, parts...), sipua.ReInviteHandler{
		OnFinal: guarded(c, func(m *sipua.Message) {
			if !m.OK() || c.ended {
				done(cmp.Or(c.over(), refusalIn(m)))
				return
			}
			c.applyUrgency(change, party{c.user.ID, c.user.Alias})
			c.resourcePriority = priority
			done(nil)
			c.takeLaterAnswer(m)
		}),
	})
}

func (c *call) over() *refusal {
	if c.ended {
		return noSuchCall
	}
	return nil
}

func (c *call) mayChangeUrgency(info mcpttinfo.Info) *refusal {
	switch {
	case !c.user.Rights.Emergency:
		return notAuthorised
	case c.dialog == nil:
		return &refusal{491, "the call is not connected yet", protocol.CodeWrongState}
	}
	return c.user.mayIndicate(info)
}

// urgencyFromNetwork takes a re-INVITE or INFO of the controlling function.
func (c *call) urgencyFromNetwork(m *sipua.Message, content signalling.Content) {
	change := c.changeForClient(m, content)
	c.noteAlert(change.info, change.location)
	if !statesUrgency(change.info) && (!c.infoFollows || m.Method != "INFO") {
		return
	}
	c.infoFollows = false
	c.applyUrgency(change, change.sender(content))
	c.leg.update(c, change)
}

// noteGroupUrgency takes a MESSAGE that states a group's urgency. Some servers tell
// even those in the call no other way, so the user's calls in the group follow it.
func (u *user) noteGroupUrgency(group string, r request) {
	info := clientInfo(r.Content, asksForPrivacy(r.Message))
	if isTrue(info.Alert) && urgencyAfter("", info) == "" {
		return // Whoever raises an alert calls no emergency off.
	}
	state := protocol.GroupUrgency{Group: group, Urgency: urgencyAfter("", info), User: clip(info.CallingUserID)}
	for _, c := range u.calls {
		if u.standsFor(c.group, group) {
			c.guard(func() { c.followMessage(r) })
			state.Urgency = c.urgency
		}
	}
	u.tellConsoles(state)
}

func (c *call) followMessage(r request) {
	change, before, raisedBy := c.changeForClient(r.Message, r.Content), c.urgency, c.raisedBy
	c.setUrgency(change, change.sender(r.Content))
	if c.urgency != before || c.raisedBy != raisedBy {
		c.leg.update(c, change)
	}
}

// sender is who made the change, if the request as it came names anyone.
func (change urgencyChange) sender(content signalling.Content) party {
	if content.Info.CallingUserID == "" {
		return party{}
	}
	return party{change.info.CallingUserID, change.info.FunctionalAlias}
}

// applyUrgency follows a change that the controlling function has made or agreed to.
func (c *call) applyUrgency(change urgencyChange, by party) {
	if c.setUrgency(change, by) {
		c.tellConsolesOutside(by.id)
	}
}

// setUrgency reports whether anything was raised or cancelled. A second user's
// emergency counts, though the call stays as urgent as it was.
func (c *call) setUrgency(change urgencyChange, by party) bool {
	before, after := c.urgency, urgencyAfter(c.urgency, change.info)
	if after != before {
		c.resourcePriority = change.resourcePriority
	}
	another := c.group != "" && by.id != "" && !identity.Same(by.id, cmp.Or(c.raisedBy.id, c.caller()))
	switch raises := after != "" && urgencyAfter("", change.info) == after; {
	case raises && (after != before || another):
		c.urgency, c.location = after, change.location
		if c.group != "" {
			c.raisedBy = by
		}
		c.recordUrgency(after, "raised", by.id)
		return true
	case raises:
		c.location = cmp.Or(change.location, c.location)
	case after != before:
		c.recordUrgency(before, "cancelled", by.id)
		c.urgency, c.location, c.raisedBy = after, nil, party{}
		return true
	}
	return false
}

// tellConsolesOutside keeps a group's emergency from passing a dispatcher by
// because another of their devices, which may be unattended, has the call.
func (c *call) tellConsolesOutside(by string) {
	for _, con := range devicesOf[*console](c.user) {
		if c.group != "" && con.callOfGroup(c.group) == nil {
			con.send(c.groupUrgency(by))
		}
	}
}

func (c *call) groupUrgency(by string) protocol.GroupUrgency {
	return protocol.GroupUrgency{Group: c.group, Urgency: c.urgency, User: clip(by)}
}

// stateOf spells an urgency out in full.
func stateOf(urgency protocol.Urgency) mcpttinfo.Info {
	return mcpttinfo.Info{
		Emergency:     mcpttinfo.Bool(urgency == protocol.UrgencyEmergency),
		ImminentPeril: mcpttinfo.Bool(urgency == protocol.UrgencyImminentPeril),
	}
}

// noteAlert takes an alert that rides on a call's signalling. There alert-ind is
// false also in an ordinary call, so that cancels only along with the call's emergency.
func (c *call) noteAlert(info mcpttinfo.Info, location *mcptt.Location) {
	if isTrue(info.Alert) || c.urgency == protocol.UrgencyEmergency && info.Emergency == mcpttinfo.False {
		c.user.noteAlert(info, c.group, location)
	}
}
