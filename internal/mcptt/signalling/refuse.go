package signalling

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// BadBody is the refusal of a body that could not be read.
func BadBody(err error) *mcptt.Refusal {
	switch {
	case errors.Is(err, ErrEncrypted):
		return mcptt.NotDecrypted
	case errors.Is(err, multipart.ErrTooManyParts), errors.Is(err, xmlbody.ErrTooDeep):
		return &mcptt.Refusal{Status: 413, Warning: err.Error(), Code: mcptt.CodeLimit}
	}
	return mcptt.BadRequest(err.Error())
}

// RefusalIn reads a peer's failure response. A server that is out of reach has refused
// nothing, so that refusal is our own, and is not passed on as one about the called side.
func RefusalIn(response *sipua.Message) *mcptt.Refusal {
	r := &mcptt.Refusal{Status: response.Status, Warning: response.Warning(), Code: mcptt.CodeRejected}
	switch outage := isOutage(response); {
	case outage && r.Warning != "":
		return mcptt.Unavailable(response.Outage + ": " + r.Warning)
	case outage:
		return mcptt.Unavailable(response.Outage)
	case response.Local:
		r.Warning = response.Phrase
	}
	return r
}

// isOutage is false for a warning that a program reads, which shows that the server took the request.
func isOutage(response *sipua.Message) bool {
	warning := response.Warning()
	numbered := warning != "" && strings.Trim(mcptt.WarningNumber(warning), "0123456789") == ""
	return response.Outage != "" && !numbered && !strings.HasPrefix(warning, DeliveredInPart)
}

// PassOn returns the status with which to pass on another hop's failure. One that
// is about that hop would say something untrue of this one, and becomes 480 (RFC 3261 §16.7).
func PassOn(status int, aboutTheHop ...int) int {
	if status < 400 || slices.Contains(aboutTheHop, status) {
		return 480
	}
	return status
}

// Refuse answers a request.
func Refuse(in *sipua.Incoming, r *mcptt.Refusal) {
	status := r.Status
	if r.Code == mcptt.CodeRejected {
		status = PassOn(status, 401, 405, 407, 408, 420, 421, 422, 423, 481, 487, 491, 503)
	}
	if status == 503 {
		in.Reject(503, r.Warning, sipua.H("Retry-After", "1"))
	} else {
		in.Reject(status, r.Warning)
	}
}

// EndCauseOf reads the end of a dialog. It is the ordinary cause if the peer meant the end, and otherwise a fault.
func EndCauseOf(end sipua.End, ordinary mcptt.EndCause) mcptt.EndCause {
	switch {
	case end.Cause == sipua.Cancelled:
		return mcptt.Cancelled
	case end.Cause != sipua.RemoteBye || end.Message.ReasonCause() == 503:
		return mcptt.Fault
	case KeyFailureIn(end.Message) != nil:
		return mcptt.EndCause{Reason: ordinary.Reason, Refusal: KeyFailureIn(end.Message)}
	case end.Message.ReasonCause() >= 400:
		return mcptt.EndWith(ordinary.Reason, end.Message.ReasonCause())
	}
	return ordinary
}

// HangUp ends whichever of a received INVITE and its dialog is still open. Either may be nil.
func HangUp(invite *sipua.Incoming, dialog *sipua.Dialog, why mcptt.EndCause) {
	if invite != nil {
		Refuse(invite, cmp.Or(why.Refusal, &mcptt.Refusal{Status: 480}))
	}
	Bye(dialog, why.Refusal)
}

// ExplainEnd says why a dialog has ended, if that was no ordinary BYE. The peer is "the server" or the like.
func ExplainEnd(end sipua.End, peer string) string {
	switch end.Cause {
	case sipua.NoAck:
		return peer + " never acknowledged our answer; check that it can reach sip.advertise"
	case sipua.Expired:
		return peer + " did not refresh the session in time"
	case sipua.Lost:
		if end.Message != nil && end.Message.Status == 481 {
			return peer + " no longer knows the session, and may have restarted"
		}
		return peer + " no longer answers"
	case sipua.RemoteBye:
		if status := end.Message.ReasonCause(); SaysConsoleClosed(end) {
			return mcptt.ConsoleClosed.Warning
		} else if status == 503 {
			return peer + " ended it because of a fault or a shutdown"
		} else if status >= 400 {
			return peer + " ended it: " + cmp.Or(KeyFailureIn(end.Message), &mcptt.Refusal{Status: status}).Explain()
		}
	case sipua.Cancelled:
	}
	return ""
}
