package function

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const requestRefused = "a request was refused"

// routine are the statuses that peers in good order draw too, and get over by themselves.
var routine = []int{412, 422, 423, 481, 487, 491}

// DescribeFunc says whose a refused request is and whom it is for, and whether it asks for a call.
type DescribeFunc func(*sipua.Incoming) (about failedcall.Call, isCall bool)

// noteRefusal sees every refusal that the function sends. It makes known those that nothing else does.
func (b *Base) noteRefusal(in *sipua.Incoming, status int, warning string, describe DescribeFunc) {
	if in.OfCall {
		return
	}
	var c failedcall.Call
	isCall := false
	if describe != nil {
		c, isCall = describe(in)
	}
	isCall = isCall && status != 401 // The call may yet follow.
	unproven := c.User == "" && in.Sender == ""
	c.User, c.SIPCallID = cmp.Or(c.User, in.Sender, claimedSender(in)), in.CallID()
	c.Cause, c.Refusal = cmp.Or(in.Cause, mcptt.Explain(status, warning)), &mcptt.Refusal{Status: status, Warning: warning}
	if isCall {
		b.Failed.Add(c)
	}
	switch {
	case in.Logged:
	case isCall && unproven && in.Trusted: // A SIP core speaks for many.
		b.logFailure(c, in.Source.Addr().String()+" "+c.User, "source", in.Source)
	case isCall && unproven:
		b.logFailure(c, in.Source.Addr().String(), "source", in.Source)
	case isCall:
		b.LogFailure(c, "source", in.Source)
	default:
		b.logRefusal(in, c)
	}
}

func (b *Base) logRefusal(in *sipua.Incoming, c failedcall.Call) {
	status, write := c.Refusal.Status, b.Once.Warn
	if slices.Contains(routine, status) || b.Draining() && !c.Urgency.Urgent() {
		write = b.Once.Info
	}
	event := logonce.Event{
		Message: requestRefused, Class: strconv.Itoa(status) + c.Urgency.String(), Cause: c.Cause,
		Subject: in.Method + " " + in.Source.Addr().String() + " " + c.User + " " + c.Group,
	}
	write(event, "method", in.Method, "user", c.User, "group", c.Group, "urgency", c.Urgency.String(), "to", message.WithoutPassword(in.RequestURI),
		"source", in.Source, "status", status, "warning", c.Refusal.Warning, "call_id", c.SIPCallID)
}

// noteOverload runs beside the loop, which is too far behind to list the call.
func (b *Base) noteOverload(in *sipua.Incoming) {
	event := logonce.Event{Message: requestRefused, Class: "overload", Subject: in.Source.Addr().String(), Cause: "the plugin is overloaded"}
	b.Once.Warn(event, "method", in.Method, "user", claimedSender(in), "source", in.Source, "status", 503, "call_id", in.CallID())
}

// noteOrphans has one row for them all: a dialog's record does not say whose call it was.
func (b *Base) noteOrphans(dialogs int) {
	cause := fmt.Sprintf("the plugin's last process died, which cut off all its calls and sessions (SIP dialogs: %d)", dialogs)
	b.Failed.Add(failedcall.Call{Cause: cause})
	b.Log.Warn("calls and sessions were lost", "cause", cause)
}

// claimedSender is who a request says that it is from, unless they hide.
func claimedSender(in *sipua.Incoming) string {
	if signalling.AsksForPrivacy(in.Message) {
		return mcpc.AnonymousUser
	}
	return message.WithoutPassword(cmp.Or(in.AssertedIdentity(), in.From()))
}

// LogFailure logs a failed call, within the bounds for floods. A member who is tried again for one call is logged once.
func (b *Base) LogFailure(c failedcall.Call, more ...any) {
	subject := ""
	if c.Shared != "" {
		subject = c.Shared + " " + c.User
	}
	b.logFailure(c, subject, more...)
}

func (b *Base) logFailure(c failedcall.Call, subject string, more ...any) {
	event := logonce.Event{Message: "a call failed", Class: c.Class() + c.Urgency.String(), Subject: subject, Cause: c.Cause}
	facts := []any{
		"call", c.ID, "user", c.User, "direction", c.Direction, "group", c.Group, "peer", c.Peer, "urgency", c.Urgency.String(), "call_id", c.SIPCallID,
	}
	if r := c.Refusal; r != nil {
		facts = append(facts, "status", r.Status, "warning", r.Warning)
	}
	b.Once.Warn(event, append(facts, more...)...)
}
