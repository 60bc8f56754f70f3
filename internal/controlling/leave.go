package controlling

import (
	"maps"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// remove takes a leg out of the call, and ends its signalling if that is still up.
func (c *call) remove(l *leg, why *mcptt.Refusal) {
	if !c.legs.contains(l) {
		return
	}
	c.legs.remove(l)
	if len(c.out.queued) > 0 { // Its place and its ports are free.
		c.out.wake()
	}
	wasConnected := l.connected()
	l.close(why)
	if wasConnected {
		c.leaveFloor(l)
		c.rosterChanged()
	}
}

// drop removes a leg that could not be set up, and ends a call that cannot do without it.
func (c *call) drop(l *leg, why *mcptt.Refusal) {
	switch {
	case !c.legs.contains(l):
	case l == c.waiting:
		c.dropCaller(outcomeRefused, why)
	case c.group == nil && !c.hasEntered(l.user):
		c.end(outcomeRefused, why)
	default:
		c.remove(l, why)
		c.endIfDeserted()
	}
}

// dropCaller gives up the caller's unanswered leg. A group call goes on if others are in it, or have asked to be.
func (c *call) dropCaller(outcome string, why *mcptt.Refusal) {
	caller := c.waiting
	if c.group == nil || c.legs.present() == 1 {
		c.end(outcome, why)
		return
	}
	c.waiting, c.broadcast = nil, c.broadcast && c.begun // Nobody has been told of a broadcast yet.
	c.configureFloor()
	c.remove(caller, why)
	c.endIfDeserted()
}

// left handles a dialog that the other side, or a fault, has ended.
func (c *call) left(l *leg, end sipua.End) {
	status := 0
	var keyFailure *mcptt.Refusal
	if end.Cause == sipua.RemoteBye {
		status, keyFailure = end.Message.ReasonCause(), signalling.KeyFailureIn(end.Message)
	} else if end.Cause != sipua.Cancelled {
		status = unavailable.Status
	}
	lost := status == unavailable.Status
	c.log.Debug("a participant left", "user", l.user, "how", end.Cause, "cause", status)
	if lost {
		c.awaitMove()
	}
	c.remove(l, nil)
	if l.probing && end.Cause == sipua.Lost {
		c.f.probeNode(l.node())
	}
	why := causeOfBye(status)
	if keyFailure != nil {
		why = causeProtection
	}
	closed := lost && signalling.SaysConsoleClosed(end) && !c.urgency.Urgent()
	switch {
	case c.f.Draining(): // The participants are meant to go.
	case closed:
		c.missed(l.user, causeAway)
	default:
		c.missed(l.user, why)
	}
	if why == causeLost && l.reaffiliated && end.Cause == sipua.RemoteBye { // The new device came before the old one was given up.
		c.inviteAgain(l.user)
	}
	if c.group == nil {
		c.fault = signalling.ExplainEnd(end, "the side of "+l.user)
	}
	switch {
	case c.group == nil && closed:
		c.end(outcomeCompleted, mcptt.ConsoleClosed)
	case c.group == nil && lost:
		c.end(outcomeLost, unavailable)
	case c.group == nil && keyFailure != nil:
		c.end(outcomeCompleted, keyFailure)
	case c.group == nil:
		c.end(outcomeCompleted, &mcptt.Refusal{Status: status}) // A refusal after an early 200 travels this way.
	case lost && c.f.Draining() && c.urgency.Urgent() && c.deserted():
		c.end(outcomeShutdown, unavailable)
	case (lost || why == causeLost && c.urgency.Urgent()) && !c.f.Draining() && !c.hasEntered(l.user):
		c.awaitRejoin(l.user, !closed)
		if end.Cause == sipua.Lost && !l.unresponsive { // Its node has forgotten the call, and will not rejoin.
			c.inviteAgain(l.user)
		}
	default:
		c.endIfDeserted()
	}
}

func (c *call) awaitRejoin(user string, byFault bool) {
	c.missing[identity.Key(user)] = byFault
	c.rejoinTimer.Stop()
	c.rejoinTimer = c.after(c.f.config.RejoinWindow, func() {
		outcome := outcomeCompleted
		if c.urgency.Urgent() || slices.Contains(slices.Collect(maps.Values(c.missing)), true) {
			outcome = outcomeLost
		}
		clear(c.missing)
		if c.deserted() {
			c.end(outcome, nil)
		}
	})
}

func (c *call) deserted() bool {
	talkerGone := c.broadcast && !slices.ContainsFunc(c.legs.of(c.caller.user), func(l *leg) bool { return l.invitation == nil })
	return c.legs.present() == 0 || talkerGone || c.kind != mcptt.Chat && len(c.legs.all) < 2 && !c.inviting()
}

func (c *call) endIfDeserted() {
	switch {
	case len(c.missing) > 0 || c.group != nil && !c.begun && len(c.legs.all) > 0 || !c.deserted():
		c.updateExpecting()
	case c.answered.IsZero() || c.waiting != nil:
		c.end(outcomeNoAnswer, noAnswer)
	default:
		c.end(outcomeCompleted, nil)
	}
}
