package controlling

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// urgencyAfter returns what a re-INVITE makes of an urgency (TS 24.379 §6.3.3.1.17).
func urgencyAfter(u mcptt.Urgency, info mcpttinfo.Info) (mcptt.Urgency, *mcptt.Refusal) {
	switch asked, next := mcptt.UrgencyOf(info), u.After(info); {
	case mcptt.Contradicts(info):
		return u, badIndicators
	case asked.Urgent() && asked < next:
		return u, emergencyStands
	default:
		return next, nil
	}
}

// withState sets the indicators that say how the call stands.
func (c *call) withState(info mcpttinfo.Info) mcpttinfo.Info {
	alert := mcpttinfo.Bool(info.Alert == mcpttinfo.True)
	info.Emergency, info.ImminentPeril, info.Alert, info.Broadcast = mcpttinfo.Absent, mcpttinfo.Absent, mcpttinfo.Absent, mcpttinfo.Absent
	switch c.urgency {
	case mcptt.Emergency:
		info.Emergency, info.Alert = mcpttinfo.True, alert
		if m := c.group.member(info.CallingUserID); m != nil && (c.group.alerts[m] == nil || c.inviter.hidden) {
			// It has been cancelled since, or would be taken for a second alert, from nobody.
			info.Alert = mcpttinfo.False
		}
	case mcptt.ImminentPeril:
		info.ImminentPeril = mcpttinfo.True
	case mcptt.Normal:
	}
	if c.broadcast {
		info.Broadcast = mcpttinfo.True
	}
	return info
}

// cancelling adds the indicator that ends an urgency.
func cancelling(info mcpttinfo.Info, ended mcptt.Urgency) mcpttinfo.Info {
	switch ended {
	case mcptt.Emergency:
		info.Emergency = mcpttinfo.False
	case mcptt.ImminentPeril:
		info.ImminentPeril = mcpttinfo.False
	case mcptt.Normal:
	}
	return info
}

func (c *call) resourcePriority() sipua.Header {
	values := c.f.config.ResourcePriority
	return sipua.H("Resource-Priority", [...]string{values.Normal, values.ImminentPeril, values.Emergency}[c.urgency])
}

// noteUrgency records that a participant has raised an urgency.
func (c *call) noteUrgency(l *leg, by *party, raised mcptt.Urgency) {
	l.emergency = raised == mcptt.Emergency
	c.f.recordEmergency(records.Emergency{Type: raised.String(), Group: c.groupID(), Call: c.id}, true, by)
}

// changeUrgency upgrades the call or cancels its urgency, and tells everybody else
// (TS 24.379 §10.1.1.4.7, §10.1.1.4.8). A second user's emergency is news too.
func (c *call) changeUrgency(l *leg, by *party, to mcptt.Urgency) {
	from := c.urgency
	if to == from && (l.emergency || to != mcptt.Emergency) && by.info.Alert != mcpttinfo.True {
		return
	}
	c.urgency, c.inviter, c.changedBy, l.told = to, by, by, to
	if to == mcptt.Normal {
		c.inviter = c.caller
	}
	if to < from {
		c.cancelUrgency(by, from)
	}
	if to.Urgent() {
		c.noteUrgency(l, by, to)
		c.broadcast = c.broadcast && l.originator // Whoever is in danger must be able to talk.
	}
	c.configureFloor()
	c.restartSilence()
	c.saveUrgency()
	c.endSparedCall()
	for _, kept := range c.roles {
		kept.emergency = kept.emergency && to == mcptt.Emergency
	}
	for _, other := range slices.Clone(c.legs.all) {
		if other.ringing && other.outdated() { // It must not go on ringing as an ordinary call.
			c.remove(other, nil)
		}
		other.emergency = other.emergency && to == mcptt.Emergency
		if other.connected() {
			c.floorRightsChanged(other)
		}
		if other.connected() && other != l && !other.untold {
			other.untold, c.out.untold = true, append(c.out.untold, other)
		}
	}
	if to.Urgent() && c.group != nil {
		c.inviteAll()
	} else {
		c.out.run()
	}
}

func (c *call) cancelUrgency(by *party, ended mcptt.Urgency) {
	c.f.recordEmergency(records.Emergency{Type: ended.String(), Group: c.groupID(), Call: c.id}, false, by)
	if c.group == nil {
		return
	}
	whose := c.group.member(cmp.Or(by.info.OriginatedBy, by.user))
	if by.info.Alert == mcpttinfo.False && c.group.alerts[whose] != nil {
		c.f.distributeAlert(c.group, by)
	}
	g := c.group
	what := &news{
		info:     cancelling(mcpttinfo.Info{CallingUserID: by.user}, ended),
		outdated: func() bool { return g.urgency() >= ended || g.call != nil && g.call.urgency >= ended },
	}
	if by.hidden {
		what.info.CallingUserID = mcpc.AnonymousUser
	}
	for _, m := range c.group.recipients() {
		if !c.has(m.id) {
			g.outbox.add(m, what)
		}
	}
	g.outbox.run()
}

// A re-INVITE that fails for the moment is sent again this often, and this far apart.
const (
	urgencyRetries    = 3
	urgencyRetryDelay = time.Second
)

// changer is whom a re-INVITE names.
func (c *call) changer() *party { return cmp.Or(c.changedBy, c.inviter) }

// tellUrgency sends the call's new state in a re-INVITE. A participant who refuses it stays.
func (l *leg) tellUrgency(responded func()) { l.sendUrgency(l.told, urgencyRetries, responded) }

func (l *leg) sendUrgency(before mcptt.Urgency, retries int, responded func()) {
	c := l.call
	info := c.infoFor(l, c.changer())
	if before > c.urgency {
		info = cancelling(info, before)
	}
	l.told = c.urgency
	r := sipua.Request{Headers: append(c.changer().privacy(), c.resourcePriority())}
	r.ContentType, r.Body = body(l.stream.Reoffer(), info, c.changer().location).Marshal()
	l.dialog.ReInvite(r, sipua.ReInviteHandler{OnFinal: func(response *sipua.Message) {
		switch responded(); {
		case !l.connected():
		case response.OK():
			c.guard(l.answerChanged)
		case retries > 0 && (response.Status == 491 || response.Status/100 == 5):
			c.after(urgencyRetryDelay, func() {
				if l.connected() {
					l.sendUrgency(before, retries-1, responded)
				}
			})
		}
	}})
}
