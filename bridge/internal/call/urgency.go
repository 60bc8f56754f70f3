package call

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// UrgencyChange is an upgrade to emergency or imminent peril, or its cancellation.
type UrgencyChange struct {
	Info             mcpttinfo.Info
	ResourcePriority string
	Location         *mcptt.Location
}

// ChangeIn reads the change that a request asks for.
func ChangeIn(r signalling.Request) UrgencyChange {
	return UrgencyChange{r.Info, r.List("Resource-Priority"), r.Location}
}

// ChangeUrgency relays the user's upgrade or cancellation (TS 24.379 §10.1.1.3.6).
// done runs once, perhaps before it returns.
func (c *Call) ChangeUrgency(from Leg, change UrgencyChange, done func(*mcptt.Refusal)) {
	self := Party{c.user.ID, c.user.Alias}
	fail := func(r *mcptt.Refusal) {
		c.watchRefusal(mcptt.UrgencyOf(change.Info), self, change.Location)
		c.alertIn(change).send()
		done(r)
	}
	r := c.user.mayIndicate(change.Info)
	if !c.user.Rights.Emergency {
		r = mcptt.NotAuthorised
	} else if c.dialog == nil {
		r = &mcptt.Refusal{Status: 491, Warning: "the call is not connected yet", Code: mcptt.CodeWrongState}
	}
	if r != nil {
		fail(r)
		return
	}
	c.watchRenewal(mcptt.UrgencyOf(change.Info)) // Now, since the server may tell the other members before it answers.
	priority := c.m.servers.ResourcePriority(c.info.Urgency.After(change.Info), change.ResourcePriority)
	parts := signalling.WithLocation(change.Location, signalling.SDPPart(c.upstream.Reoffer()), c.infoPart(change.Info))
	headers := append(c.privacyHeaders(), sipua.H("Resource-Priority", priority))
	request := signalling.InDialog(headers, parts...)
	request.OnOverdue = Guarded(c.Guard, func(m *sipua.Message) {
		fail(signalling.RefusalIn(m))
		// The re-INVITE goes on. If it succeeds after all, the sender learns that as the user's other clients do.
		fail, done, from = func(*mcptt.Refusal) {}, func(*mcptt.Refusal) {}, nil
	})
	c.dialog.ReInvite(request, sipua.ReInviteHandler{
		OnFinal: Guarded(c.Guard, func(m *sipua.Message) {
			switch {
			case c.info.Ended:
				fail(mcptt.NoSuchCall)
			case !m.OK():
				fail(signalling.RefusalIn(m))
			default:
				c.watchOwnAlert(change)
				c.applyUrgency(change, self)
				c.resourcePriority = priority
				done(nil)
				c.update(change, from)
				serverDialog{c}.takeAnswer()
			}
		}),
	})
}

// urgencyFromServer takes a re-INVITE or INFO of the controlling function.
func (c serverDialog) urgencyFromServer(r signalling.Request) {
	change, by := c.changeForClient(r)
	c.user.noteAlertInCall(c.Call, change.Info, alertSubject(r.Info), change.Location)
	if !mcptt.StatesUrgency(change.Info) && (!c.info.InfoFollows || r.Method != "INFO") {
		return
	}
	c.info.InfoFollows = false
	c.applyUrgency(change, by)
	c.update(change, nil)
}

// noteGroupUrgency takes a MESSAGE that states a group's urgency. Some servers tell
// even those in the call no other way, so the user's calls in the group follow it.
func (u *User) noteGroupUrgency(group string, r signalling.Request) {
	info := r.InfoForClient(signalling.AsksForPrivacy(r.Message))
	state := GroupUrgency{Group: group, Urgency: mcptt.UrgencyOf(info), User: info.CallingUserID}
	if isTrue(info.Alert) && !state.Urgency.Urgent() {
		return // Whoever raises an alert calls no emergency off.
	}
	u.watchGroup(group, info, r.Info.CallingUserID, r.Location)
	for _, c := range u.calls {
		if !u.StandsFor(c.info.Group, group) {
			continue
		}
		c.Guard(func() {
			before := c.info
			change, by := c.changeForClient(r)
			if c.setUrgency(change, by); c.info.Urgency != before.Urgency || c.info.RaisedBy != before.RaisedBy {
				c.update(change, nil)
			}
		})
		state.Urgency = c.info.Urgency
	}
	u.notify(state)
}

// applyUrgency follows a change that the controlling function has made or agreed to.
func (c *Call) applyUrgency(change UrgencyChange, by Party) {
	if !c.answered.IsZero() {
		c.settleAlert()
	}
	if c.setUrgency(change, by) {
		c.announceUrgency(by.ID)
	}
}

// setUrgency reports whether anything was raised or cancelled. A second user's
// emergency counts, though the call stays as urgent as it was.
func (c *Call) setUrgency(change UrgencyChange, by Party) bool {
	info := &c.info
	before, after := info.Urgency, info.Urgency.After(change.Info)
	if after != before {
		c.resourcePriority = change.ResourcePriority
	}
	another := info.InGroup() && by.ID != "" && !c.m.sameUser(by.ID, cmp.Or(info.RaisedBy.ID, c.caller()))
	switch raises := after.Urgent() && mcptt.UrgencyOf(change.Info) == after; {
	case raises && (after != before || another):
		info.Urgency, info.Location = after, change.Location
		if info.InGroup() {
			info.RaisedBy = by
		}
		recordUrgency(c, after, "raised", by.ID)
		c.watchRaise(by)
		return true
	case raises:
		info.Location = cmp.Or(change.Location, info.Location)
	case after != before:
		recordUrgency(c, before, "cancelled", by.ID)
		c.watchCancel(before, by)
		info.Urgency, info.Location, info.RaisedBy = after, nil, Party{}
		c.endReprieve()
		return true
	}
	return false
}

// announceUrgency keeps a group's emergency from passing a dispatcher by because
// another of their clients, which may be unattended, has the call.
func (c *Call) announceUrgency(by string) {
	if c.info.InGroup() {
		c.user.notify(GroupUrgency{Group: c.info.Group, Urgency: c.info.Urgency, User: by, FromCall: true})
	}
}

// ResourcePriority is what either side last stated for the call's urgency, or else the configured value.
func (c *Call) ResourcePriority() string {
	return cmp.Or(c.resourcePriority, c.m.servers.ResourcePriority(c.info.Urgency, ""))
}
