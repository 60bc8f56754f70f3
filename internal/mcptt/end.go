package mcptt

// EndReason is why a call ended, as consoles, records and metrics name it.
type EndReason string

// The reasons. docs/console-protocol.md explains each.
const (
	EndLeft           EndReason = "left"
	EndDeclined       EndReason = "declined"
	EndReleased       EndReason = "released"
	EndCancelled      EndReason = "cancelled"
	EndRejected       EndReason = "rejected"
	EndRefused        EndReason = "refused"
	EndUnacknowledged EndReason = "unacknowledged"
	EndNoAnswer       EndReason = "no_answer"
	EndPreempted      EndReason = "preempted"
	EndForbidden      EndReason = "forbidden"
	EndFault          EndReason = "fault"
)

// EndCause is why a call or session ended. Its refusal, if any, is what SIP said or is told.
type EndCause struct {
	Reason  EndReason
	Refusal *Refusal
}

// The causes that need no detail.
var (
	Left      = EndCause{Reason: EndLeft}
	Released  = EndCause{Reason: EndReleased}
	Cancelled = EndCause{Reason: EndCancelled}
	// Fault has cause 503, which tells the other side that the user did not choose to go, and may be back.
	Fault = EndWith(EndFault, 503)
)

// ConsoleClosed is the [Fault] of a user who has closed or reloaded the console. They may be back too, but nothing has failed.
var ConsoleClosed = Unavailable("the user closed the console")

// EndWith is a cause that SIP is told by a bare status.
func EndWith(reason EndReason, status int) EndCause {
	return EndCause{reason, &Refusal{Status: status, Code: CodeRejected}}
}

// Rejected is the cause for a call that was refused.
func Rejected(r *Refusal) EndCause { return EndCause{EndRejected, r} }
