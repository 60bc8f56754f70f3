package controlling

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
)

// join adds a member who asks to enter the running call.
func (c *call) join(r signalling.Request, warning string, replaced *leg) {
	asked := mcptt.UrgencyOf(r.Info)
	if asked == mcptt.Normal && replaced == nil && c.legs.connected >= c.f.config.Limits.Participants {
		c.f.refuse(r.Incoming, callFull)
		c.turnedAway(r.Info.CallingUserID, callFull)
		return
	}
	l, refused := c.receiveLeg(r)
	if refused != nil {
		c.f.refuse(r.Incoming, refused)
		c.turnedAway(r.Info.CallingUserID, refused)
		return
	}
	r.OnCancel(func() { c.guard(func() { c.drop(l, nil) }) })
	l.reserve(asked.Urgent(), func() {
		c.bringIn(l, func() {
			if replaced != nil {
				c.replaceLeg(l, replaced)
			}
			c.admitLeg(l, r, warning)
		})
	})
}

// replaceLeg gives a leg the place of the one that it replaces.
func (c *call) replaceLeg(l, old *leg) {
	old.hidden = old.hidden || l.hidden
	l.role = old.role
	if c.legs.contains(old) {
		c.remove(old, nil)
	}
	if i := slices.IndexFunc(c.legs.all, (*leg).connected); i >= 0 && c.group == nil {
		l.describe(c.legs.all[i])
	}
}

func (c *call) admitLeg(l *leg, r signalling.Request, warning string) {
	asked := mcptt.UrgencyOf(r.Info)
	for _, other := range c.legs.of(l.user) {
		if other.invitation != nil { // The two INVITEs crossed.
			c.remove(other, nil)
		}
	}
	c.probeLegsOf(l.user)
	c.answerCaller()
	if asked.Urgent() && asked >= c.urgency {
		c.changeUrgency(l, l.party(r), asked)
	}
	if !c.begun && c.waiting == nil && c.urgency == mcptt.Normal { // The caller gave up before the call began.
		c.inviter = l.party(r)
	}
	c.answered = cmp.Or(c.answered, time.Now())
	l.answer(warning)
	c.begin()
}

// turnedAway notes a member for whom the call had no place, port or codec. They are invited when it has.
func (c *call) turnedAway(user string, refused *mcptt.Refusal) {
	switch refused {
	case callFull:
		c.leaveOut(user, causeParticipants)
		c.inviteAgain(user)
	case noPorts:
		c.missed(user, causePorts)
	case mustProtect, clearCall:
		c.leaveOut(user, causeProtection)
	default:
		c.leaveOut(user, causeCodec)
	}
}
