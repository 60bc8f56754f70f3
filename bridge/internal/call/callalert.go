package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// A user's request for an emergency call may raise an alert too. Unless the server accepts the
// call, nobody knows that it has the alert, which therefore goes again by MESSAGE (TS 24.379 §12.1.2.1).

// callAlert is the alert in a user's call request. Nil stands for none.
type callAlert struct{ alert *ownAlert }

// KeepAlert runs serve, which takes the user's request to call, or refuses it at any step.
// The alert and the urgency in the request reach the dispatchers whatever becomes of it.
func (u *User) KeepAlert(request Request, serve func()) {
	if !mcptt.UrgencyOf(request.Info).Urgent() && !isTrue(request.Info.Alert) {
		serve()
		return
	}
	w, asked := u.m.watch, u.newOutgoing(request)
	w.asking = asked.alertIn(UrgencyChange{Info: request.Info, Location: request.Location})
	defer func() {
		left := w.asking
		w.asking = nil
		left.send()
		if !slices.ContainsFunc(u.calls, asked.isCarriedBy) {
			asked.watchRefusal(asked.info.Urgency, asked.firstRaiser(), request.Location)
		}
	}()
	serve()
}

func (c Outgoing) isCarriedBy(other *Call) bool {
	samePlace := c.m.sameGroup(other.info.Group, c.info.Group) && (c.info.InGroup() || c.m.sameUser(other.info.Peer.ID, c.info.Peer.ID))
	return samePlace && other.info.Urgency >= c.info.Urgency
}

// alertIn returns the alert that the user raises in a request of this call, if they may. An alert needs a group.
func (c *Call) alertIn(change UrgencyChange) *callAlert {
	u := c.user
	if !isTrue(change.Info.Alert) || !u.Rights.Emergency || !u.mayUse(c.info.Group) {
		return nil
	}
	info := mcpttinfo.Info{RequestURI: c.info.Group, CallingGroupID: change.Info.CallingGroupID, Alert: mcpttinfo.True, ClientID: change.Info.ClientID}
	a := u.newAlert(signalling.Content{Info: info, Location: change.Location})
	a.attachments, a.hidden = signalling.WithLocation(change.Location), c.privacy.userHidden
	return &callAlert{a}
}

// send has a higher limit than [User.SendAlert], since nobody would be told of a refusal.
func (a *callAlert) send() {
	if a != nil && a.alert.user.alertsUnderWay < 2*alertsUnderWay {
		a.alert.raise(func(*mcptt.Refusal) {})
	}
}

// takeOverAlert gives a call that has begun the alert of its request.
func (c *Call) takeOverAlert() {
	w := c.m.watch
	if a := w.asking; a != nil && c.info.Outgoing && a.alert.user == c.user {
		w.asking, w.carried[c] = nil, a
		if e := a.alert.enter(); e != nil {
			w.ledger.SetUnsent(e, true)
		}
	}
}

// settleAlert follows the server's acceptance of a call, or its end.
func (c *Call) settleAlert() {
	w := c.m.watch
	a := w.carried[c]
	if delete(w.carried, c); c.answered.IsZero() {
		a.send()
	} else if a != nil && w.ledger != nil {
		w.ledger.SetUnsent(a.alert.enter(), false)
	}
}

// watchOwnAlert takes the alert in a change of the user's that the server has accepted, and will not tell them of.
func (c *Call) watchOwnAlert(change UrgencyChange) {
	info := c.user.account.AssertSender(change.Info)
	if a := c.alertIn(change); a != nil {
		a.alert.enter()
	} else if change.Info.Alert == mcpttinfo.False && change.Info.Emergency == mcpttinfo.False && c.info.Urgency == mcptt.Emergency {
		subject := alertSubject(info)
		c.user.cancelInLedger(subject, c.info.Group, nil)
		c.user.notifyEach(c.user.dropAlerts(c.user.isAlertOf(subject, c.info.Group)))
	}
}
