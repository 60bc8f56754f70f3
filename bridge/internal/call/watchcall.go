package call

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// This file tells the ledger of urgent calls.

// watchStart follows the admission of a call.
func (c *Call) watchStart() {
	c.takeOverAlert()
	if c.info.Outgoing {
		c.watchRenewal(c.info.Urgency)
	}
	if c.info.Urgency.Urgent() {
		c.watchRaise(c.firstRaiser())
	}
}

// watchRenewal takes an urgency that the user asks for, which they may have raised before.
func (c *Call) watchRenewal(urgency mcptt.Urgency) {
	if ledger := c.m.watch.ledger; ledger != nil && urgency.Urgent() {
		ledger.Renew(c.facts(urgency, Party{c.user.ID, c.user.Alias}, nil))
	}
}

// watchAnswer follows a leg into a call. A private emergency has then reached a person if that leg is the
// called radio. If our user raised it and the callee is served elsewhere, the rest is for that node to watch.
func (c *Call) watchAnswer(l Leg, byUser bool) {
	answered := l.Capabilities().Native
	if byUser {
		answered = c.m.directory.User(c.truePeer()) == nil
	}
	if ledger := c.m.watch.ledger; ledger != nil && answered && c.info.Urgency.Urgent() && !c.info.InGroup() {
		ledger.Answer(c.info.ID)
	}
}

// watchRaise takes the call's present urgency, which somebody has raised.
func (c *Call) watchRaise(by Party) {
	if ledger := c.m.watch.ledger; ledger != nil {
		ledger.Carry(c.facts(c.info.Urgency, by, c.info.Location), c.info.ID)
	}
	if c.info.Open { // An upgrade finds the call answered already.
		c.watchAnswer(c.leg, c.m.sameUser(by.ID, c.user.ID))
	}
}

// watchRefusal takes an urgency that was asked for in vain. A user without the right to it alarms nobody.
func (c *Call) watchRefusal(urgency mcptt.Urgency, by Party, location *mcptt.Location) {
	u, ledger := c.user, c.m.watch.ledger
	allowed := by.ID != u.ID || u.Rights.Emergency && u.mayBeIn(c) && cmp.Or(c.info.Group, c.info.Peer.ID) != ""
	if ledger != nil && urgency.Urgent() && allowed {
		ledger.Miss(c.facts(urgency, by, location))
	}
}

// watchCancel takes the cancellation of the call's urgency.
func (c *Call) watchCancel(urgency mcptt.Urgency, by Party) {
	if c.privacy.userHidden && c.m.sameUser(by.ID, c.user.ID) {
		by.ID = mcpc.AnonymousUser
	}
	if ledger := c.m.watch.ledger; ledger != nil {
		ledger.Cancel(c.facts(urgency, Party{ID: c.user.ID}, nil), mcptt.Truncate(by.ID))
		ledger.Release(c.info.ID, emergency.Over)
	}
}

// watchEnd follows the end of a call, or its refusal.
func (c *Call) watchEnd(why mcptt.EndCause) {
	c.settleAlert()
	switch ledger := c.m.watch.ledger; {
	case ledger == nil || !c.info.Urgency.Urgent():
	case c.leg == nil && c.answered.IsZero():
		c.watchRefusal(c.info.Urgency, c.firstRaiser(), c.info.Location)
	default:
		// A call that stands in for this one begins before the task runs, and carries the emergency on.
		c.m.base.Loop.Post(func() { ledger.Release(c.info.ID, c.parting(why)) })
	}
}

func (c *Call) parting(why mcptt.EndCause) emergency.Parting {
	switch {
	case c.deviceLost:
		return emergency.Interrupted
	case why.Reason == mcptt.EndFault:
		return emergency.Lost
	case why.Reason == mcptt.EndReleased:
		return emergency.Over
	default:
		return emergency.Left
	}
}

func (c *Call) firstRaiser() Party {
	if c.info.Outgoing {
		return cmp.Or(c.info.RaisedBy, Party{c.user.ID, c.user.Alias})
	}
	return cmp.Or(c.info.RaisedBy, c.info.Peer)
}

// facts describes an urgency of the call. by is as the user may see them, and empty if the server did not say.
func (c *Call) facts(urgency mcptt.Urgency, by Party, location *mcptt.Location) emergency.Facts {
	u := c.user
	f := u.factsIn(kindOf(urgency), c.info.Group)
	f.Session, f.Location = mcptt.Truncate(c.info.SessionURI), (*emergency.Location)(location)
	if f.Joined = by.ID == "" && c.info.Outgoing; by.ID == "" && c.info.InGroup() {
		if known := c.m.watch.ledger.ActiveIn(f); known != nil {
			f.Raiser, f.User = known.Raiser, known.User
			return f
		}
	}
	if by.ID == "" {
		by = c.info.Peer
	}
	shown := mcptt.Truncate(cmp.Or(by.ID, mcpc.AnonymousUser))
	f.Raiser, f.User, f.Alias = shown, shown, mcptt.Truncate(by.Alias)
	own := c.m.sameUser(by.ID, u.ID)
	switch {
	case own && c.privacy.userHidden:
		f.User, f.Alias = mcpc.AnonymousUser, ""
	case !own && by == c.info.Peer:
		f.Raiser = cmp.Or(c.truePeer(), shown)
	}
	switch {
	case c.info.InGroup():
	case own:
		f.Callee, f.CalleeHidden = c.truePeer(), identity.IsAnonymous(c.info.Peer.ID)
	default:
		f.Callee, f.CalleeHidden = u.ID, c.privacy.userHidden
	}
	return f
}

// truePeer is the peer's ID even if they are hidden, where the server gave it.
func (c *Call) truePeer() string {
	id := c.info.Peer.ID
	if hidden := c.privacy.callers; identity.IsAnonymous(id) && len(hidden) > 0 {
		id = hidden[len(hidden)-1]
	}
	return mcptt.Truncate(id)
}

// watchGroup takes a MESSAGE that states a group's urgency. raiser is the sender's true ID.
func (u *User) watchGroup(group string, info mcpttinfo.Info, raiser string, location *mcptt.Location) {
	ledger := u.m.watch.ledger
	if ledger == nil || group == "" {
		return
	}
	if urgency := mcptt.UrgencyOf(info); urgency.Urgent() {
		f := u.factsIn(kindOf(urgency), group)
		f.Raiser, f.User = mcptt.Truncate(cmp.Or(raiser, info.CallingUserID)), mcptt.Truncate(info.CallingUserID)
		f.Alias, f.Location = mcptt.Truncate(info.FunctionalAlias), (*emergency.Location)(location)
		ledger.Raise(f)
		return
	}
	if info.Emergency == mcpttinfo.False {
		ledger.Cancel(u.factsIn(emergency.Call, group), mcptt.Truncate(info.CallingUserID))
	}
	if info.ImminentPeril == mcpttinfo.False {
		ledger.Cancel(u.factsIn(emergency.ImminentPeril, group), mcptt.Truncate(info.CallingUserID))
	}
}
