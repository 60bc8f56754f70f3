package call

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// This file tells the operator which calls have failed, and why.

// Causes that clients give too.
const (
	NotAllowedNow = "a reload has removed the user, or their right to it"
	NotAMember    = "the user is not a member of the group; see the user's groups"
	NoFreeLine    = "the user has no free line or session"
	Panicked      = "a fault in the gateway; the log has the details"
)

// Blame gives the cause of the fault that is about to end the call, or to take a leg out of it. The call may be nil.
func (c *Call) Blame(cause string) {
	if c != nil && cause != "" {
		c.fault = cause
	}
}

// reportFailure logs and lists a call that has ended, and returns true, unless the end is an ordinary one.
func (c *Call) reportFailure(why mcptt.EndCause) bool {
	if !c.failed(why) {
		return false
	}
	base, failure := c.m.base, c.asFailure(why)
	switch r := why.Refusal; {
	case r == AlreadyInCall:
		base.Once.Info(logonce.Event{Message: "a second call was refused", Cause: r.Warning}, "call", failure.ID, "user", failure.User, "group", failure.Group)
	case r == UserAway && c.info.InGroup():
		// A server invites all the members, and most of a large group are away. The call has not failed if one is here.
		if !c.m.slots.inUse(c.info.Group) {
			base.Failed.Add(failure)
		}
		event := logonce.Event{Message: "a group call does not reach the members who are away", Subject: failure.Shared, Cause: failure.Cause}
		base.Once.Info(event, "group", failure.Group, "first_user", failure.User, "urgency", failure.Urgency.String(), "call_id", failure.SIPCallID)
	default:
		base.Failed.Add(failure)
		base.LogFailure(failure, "outcome", why.Reason)
	}
	return true
}

func (c *Call) failed(why mcptt.EndCause) bool {
	r := why.Refusal
	if !c.info.Urgency.Urgent() && (c.consoleClosed() || r.Declined()) {
		return false
	}
	switch why.Reason {
	case mcptt.EndLeft, mcptt.EndReleased, mcptt.EndCancelled:
		return r != nil && r.Status >= 400 && r.Status != 487 // A refusal after an early 200 comes in a BYE.
	case mcptt.EndDeclined:
		byUser := r == nil || r.Status == 603 || r.Status == 486 || r.Number() == mcptt.UserDeclined.Number()
		return c.deviceLost || !byUser
	default:
		return true
	}
}

func (c *Call) consoleClosed() bool { return c.fault == mcptt.ConsoleClosed.Warning }

// withdrawAway follows a member's call. The server may have invited those who are away first.
func (c *Call) withdrawAway() {
	if c.info.InGroup() && !c.info.Outgoing {
		c.m.base.Failed.Withdraw(failedcall.Call{Group: c.info.Group, Urgency: c.info.Urgency, Cause: UserAway.Explain()})
	}
}

func (c *Call) asFailure(why mcptt.EndCause) failedcall.Call {
	info := c.info
	failure := failedcall.Call{
		User: c.user.ID, Direction: info.Direction(), Group: info.Group, Urgency: info.Urgency,
		ID: info.ID, SIPCallID: c.sipCallID(), Cause: c.explain(why), Refusal: why.Refusal,
	}
	if !info.InGroup() {
		failure.Peer = info.Peer.ID
	} else if !info.Outgoing {
		failure.Shared = info.SessionURI
	}
	return failure
}

// sipCallID is that of the dialog with the server or, before there is one, of the radio's request.
func (c *Call) sipCallID() string {
	switch {
	case c.dialog != nil:
		return c.dialog.ID().CallID
	case c.dialing != nil:
		return c.dialing.CallID()
	case c.invite.transaction() != nil:
		return c.invite.request.CallID()
	}
	return c.askedIn
}

func (c *Call) explain(why mcptt.EndCause) string {
	switch r := why.Refusal; {
	case c.fault != "":
		return c.fault
	case why.Reason == mcptt.EndNoAnswer:
		return "the user did not answer within ring_timeout"
	case why.Reason == mcptt.EndUnacknowledged:
		return "the user's device did not acknowledge the call, and may be out of reach"
	case why.Reason == mcptt.EndPreempted:
		return "a more urgent call took its line"
	case why.Reason == mcptt.EndForbidden:
		return NotAllowedNow
	case r == nil || why == mcptt.Fault:
		return "the user's device was lost"
	case why.Reason == mcptt.EndDeclined && c.deviceLost:
		return "the user's radio could not be reached"
	case why.Reason == mcptt.EndDeclined, why.Reason == mcptt.EndRefused:
		return "the user's device refused it: " + r.Explain()
	case r == UserBusy:
		return NoFreeLine
	default:
		return cmp.Or(c.missingRight(r), r.Explain())
	}
}

// explainRefusal says which user is meant, where the called side's refusal has been passed on.
func (c *Call) explainRefusal(response *sipua.Message) string {
	switch warning := response.Warning(); {
	case !c.info.Kind.IsPrivate():
	case warning == UserAway.Warning:
		return "the called user is not signed in"
	case warning == UserBusy.Warning:
		return "the called user has no free line or session"
	case mcptt.WarningNumber(warning) == mcptt.WarnUnknownUser && !c.m.servers.ClientMode():
		return "the called user is unknown"
	}
	return c.m.servers.Explain(c.m.controllerOf(c.info.Group), response)
}

// missingRight names what the standard's warning, which is all that the user is told, leaves open.
func (c *Call) missingRight(r *mcptt.Refusal) string {
	u, info := c.user, c.info
	switch r {
	case mcptt.NoPrivateCalls, mcptt.NotToBeCalled:
		return "the user has no right to private calls; see rights.private_calls"
	case mcptt.NoForcedAnswer:
		return "the user has no right to force an answer; see rights.forced_answer"
	case mcptt.NoChatCalls, mcptt.NoPrearrangedCalls, mcptt.NotAuthorised:
		return u.whyNotAllowed(info.Group, info.Urgency.Urgent() || !info.Broadcast)
	}
	return ""
}

func (u *User) whyNotAllowed(group string, urgent bool) string {
	switch {
	case group != "" && !u.mayUse(group) && !u.m.directory.IsGroup(group):
		return mcptt.GroupNotConfigured
	case group != "" && !u.mayUse(group):
		return NotAMember
	case urgent && !u.Rights.Emergency:
		return "the user has no right to raise an emergency; see rights.emergency"
	case u.Rights.ReceiveOnly:
		return "the user may only listen; see rights.receive_only"
	}
	return "the user has no right to it"
}

// Unmade describes a call that was asked for, and refused before [User.Prepare].
func (u *User) Unmade(request Request) failedcall.Call {
	failure := failedcall.Call{User: u.ID, Direction: "outgoing", Urgency: mcptt.UrgencyOf(request.Info)}
	if mcptt.ParseKind(request.Info.SessionType).IsPrivate() {
		failure.Peer = request.Target
	} else {
		failure.Group = cmp.Or(u.GroupOfCall(request.Rejoin), request.Target)
	}
	return failure
}

// Undelivered describes a server's INVITE that was refused before it became a call.
func (m *Manager) Undelivered(in *sipua.Incoming) failedcall.Call {
	failure := failedcall.Call{Direction: "incoming"}
	read, err := signalling.ReadInvitation(in.Message, m.base.BodyLimits, m.directory.IsGroup)
	if u := m.CalledUser(in.Message, read.Info); u != nil {
		failure.User = u.ID
	} else {
		failure.User = cmp.Or(read.Info.RequestURI, in.To())
	}
	if err != nil {
		return failure
	}
	seen := read.ClientInfo()
	if failure.Group, failure.Urgency = m.directory.Canonical(seen.CallingGroupID), mcptt.UrgencyOf(seen); failure.Group == "" {
		failure.Peer = seen.CallingUserID
	} else {
		failure.Shared = in.Contact()
	}
	return failure
}

// logAlertRefusal is for those that the outbox does not log.
func (a *ownAlert) logAlertRefusal(r *mcptt.Refusal) {
	u, cause := a.user, r.Explain()
	if r == mcptt.NotAuthorised {
		cause = u.whyNotAllowed(a.group, true)
	}
	event := logonce.Event{Message: "the cancellation of an alert was refused", Cause: cause}
	if isTrue(a.Info.Alert) {
		event.Message = "an alert was refused"
	}
	u.m.base.Once.Warn(event, "user", u.ID, "group", a.group, "status", r.Status)
}
