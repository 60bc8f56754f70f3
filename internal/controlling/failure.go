package controlling

import (
	"cmp"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// This file tells the operator which calls have failed, and why.

// remedies name the key that lifts a refusal, which the peer is not told.
var remedies = map[*mcptt.Refusal]string{
	noPrivateCalls: "private calls are turned off; see private_calls",
	unknownGroup:   mcptt.GroupNotConfigured,
	notMember:      "the user is not a member of the group; see the group's members",
	notAffiliated:  "the user is not affiliated to the group; see require_affiliation",
	callFull:       "the call is full; see limits.participants",
	tooManyCalls:   "there are too many calls; see limits.calls",
	tooFast:        "there are too many new calls per second; see limits.call_rate",
	noPorts:        "no media port is free; see media.ports",
	untrusted:      "the sender's address is not that of a participating function; see trusted",
}

func explain(r *mcptt.Refusal) string { return cmp.Or(remedies[r], r.Explain()) }

var absenceWords = map[cause]string{
	causeParticipants: remedies[callFull],
	causePorts:        remedies[noPorts],
	causeCodec:        "the member's device cannot use the call's codec",
	causeProtection:   "the member's device lacks the call's key or its protection",
	causeLimit:        "the member's participating function has reached a limit",
	causeBusy:         "the member is busy",
	causeUnavailable:  "the member's participating function does not answer",
	causeRefused:      "the member's participating function refused the invitation",
	causeLost:         "the member's device or its participating function was lost",
}

// describeRefused is the plugin's [function.DescribeFunc]. It reads no stranger's body.
func (f *controllingFunction) describeRefused(in *sipua.Incoming) (about failedcall.Call, isCall bool) {
	isCall = in.Method == "INVITE" && !in.InDialog()
	if f.peers == nil || f.peers.checkSender(in) != nil {
		return about, isCall
	}
	r, refused := f.read(in)
	if refused != nil {
		return about, isCall
	}
	about.User, about.Urgency = r.Info.CallingUserID, mcptt.UrgencyOf(r.Info)
	if g := f.groupOf(r); g != nil {
		about.Group = g.ID
	} else if r.Info.SessionType != mcpttinfo.Private {
		about.Group = r.Info.RequestURI
	} else if list, err := xmlbody.ParseResourceList(r.Parts.Find(xmlbody.ResourceListsType), f.BodyLimits); err == nil && len(list) > 0 {
		about.Peer = list[0].URI
	} else {
		about.Peer = cmp.Or(r.Info.CalledPartyID, r.Info.RequestURI)
	}
	return about, isCall
}

// reportFailure logs and lists a call that has ended, and returns true, unless the end is an ordinary one.
func (c *call) reportFailure(outcome string, why *mcptt.Refusal) bool {
	refused := why != nil && why.Status >= 400 && why.Status != 487
	byChoice := (why.Declined() || why == mcptt.ConsoleClosed) && !c.urgency.Urgent()
	if byChoice || outcome == outcomeInactive || outcome == outcomeCancelled || outcome == outcomeCompleted && !refused {
		return false
	}
	failure := c.asFailure(c.caller.user, c.explainEnd(outcome, why), why)
	c.f.Failed.Add(failure)
	c.f.LogFailure(failure, "outcome", outcome)
	return true
}

func (c *call) asFailure(user, cause string, why *mcptt.Refusal) failedcall.Call {
	return failedcall.Call{
		User: user, Group: c.groupID(), Peer: c.callee, Urgency: c.urgency, ID: c.id, SIPCallID: c.sipCallID, Cause: cause, Refusal: why,
	}
}

func (c *call) explainEnd(outcome string, why *mcptt.Refusal) string {
	switch {
	case c.fault != "":
		return c.fault
	case outcome == outcomeFault:
		return "a fault in the gateway; the log has the details"
	case outcome == outcomeShutdown:
		return unavailable.Warning
	case outcome == outcomeLost || why == nil:
		return "a participant's device or server was lost, and did not come back"
	case why == noAnswer && c.group != nil:
		return c.explainNoAnswer()
	}
	return explain(why)
}

func (c *call) explainNoAnswer() string {
	away := 0
	for _, a := range c.absences {
		if a.cause == causeAway {
			away++
		}
	}
	text := "nobody answered"
	if away > 0 {
		text += fmt.Sprintf("; members who are not signed in, or let it ring: %d", away)
	}
	if total, causes := summarise(c.leftOut()); total > 0 {
		text += "; members who were left out: " + causes
	}
	if len(c.absences) == 0 {
		text += "; the group has no other member who is affiliated and takes the call"
	}
	return text
}

// listLeftOut gives all who are left out for one cause one row.
func (c *call) listLeftOut(user string, why cause) {
	failure := c.asFailure(user, "left out of the call: "+absenceWords[why], nil)
	failure.Shared = c.id
	c.f.Failed.Add(failure)
}
