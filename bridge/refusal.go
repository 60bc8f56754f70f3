package bridge

import (
	"errors"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// refusal is why a request is not carried out, for a SIP peer and for a console alike.
type refusal struct {
	status  int
	warning string
	code    protocol.Code
}

// The numbered texts are wire constants of TS 24.379 table 4.4.2-2.
var (
	notAuthorised      = forbidden("100 function not allowed due to user authorisation")
	notAServer         = forbidden("100 function not allowed due to local policy")
	notAFocus          = forbidden("104 isfocus not assigned")
	noPrivateCalls     = forbidden("107 user not authorised to make private calls")
	noChatCalls        = forbidden("108 user not authorised to make chat group calls")
	noPrearrangedCalls = forbidden("109 user not authorised to make prearranged group calls")
	notToBeCalled      = forbidden("127 user not authorised to be called in private call")
	integrityFailed    = forbidden("139 integrity protection check failed")
	notDecrypted       = forbidden("140 unable to decrypt XML content")
	noForcedAnswer     = forbidden("143 not authorised to force auto answer")
	noCalledParty      = forbidden("145 unable to determine called party")
	invalidIndicators  = forbidden("150 invalid combinations of data received in MIME body")

	keyNotAuthentic = notAcceptable("136 authentication of the MIKEY-SAKKE I_MESSAGE failed")
	protectionFixed = notAcceptable("the protection of speech, and the format of protected speech, cannot change in a call")
	userDeclined    = &refusal{480, "110 user declined the call invitation", protocol.CodeRejected}
	tooManyCalls    = &refusal{486, "103 maximum simultaneous MCPTT group calls reached", protocol.CodeLimit}
	noSuchCall      = &refusal{404, "137 the indicated group call does not exist", protocol.CodeUnknownCall}
	unknownUser     = &refusal{404, "141 user unknown to the participating function", protocol.CodeUnauthorized}
	noSuchSession   = &refusal{481, "no such pre-established session", protocol.CodeUnknownCall}
	userAway        = &refusal{480, "the user is not signed in", protocol.CodeUnavailable}
	userBusy        = &refusal{486, "every session of the user is in use", protocol.CodeNoLine}
	sessionInUse    = &refusal{486, "the pre-established session is in use", protocol.CodeNoLine}
	alreadyInCall   = &refusal{486, "the user is already in this call", protocol.CodeWrongState}
	shuttingDown    = &refusal{503, "the gateway is shutting down", protocol.CodeUnavailable}
)

func forbidden(text string) *refusal { return &refusal{403, text, protocol.CodeForbidden} }

func badRequest(text string) *refusal { return &refusal{400, text, protocol.CodeBadRequest} }

func notAcceptable(text string) *refusal { return &refusal{488, text, protocol.CodeUnavailable} }

func pastLimit(key string) *refusal {
	return &refusal{503, "the gateway has reached limits." + key, protocol.CodeLimit}
}

func noResources(err error) *refusal { return &refusal{503, err.Error(), protocol.CodeUnavailable} }

// badBody is the refusal of a body that could not be read.
func badBody(err error) *refusal {
	switch {
	case errors.Is(err, signalling.ErrEncrypted):
		return notDecrypted
	case errors.Is(err, multipart.ErrTooManyParts), errors.Is(err, xmlbody.ErrTooDeep):
		return &refusal{413, err.Error(), protocol.CodeLimit}
	}
	return badRequest(err.Error())
}

// refusalIn passes on a peer's failure response.
func refusalIn(response *sipua.Message) *refusal {
	r := &refusal{response.Status, response.Warning(), protocol.CodeRejected}
	if response.Local {
		r.warning = response.Phrase
	}
	return r
}

// send answers a request. A status that came from another hop, and would say
// something untrue of this hop or dialog, is replaced (RFC 3261 §16.7).
func (r *refusal) send(in *sipua.Incoming) {
	switch passedOn := r.code == protocol.CodeRejected; {
	case passedOn && aboutTheHop(r.status):
		in.Reject(480, r.warning)
	case r.status == 503:
		in.Reject(503, r.warning, sipua.H("Retry-After", "1"))
	default:
		in.Reject(r.status, r.warning)
	}
}

func aboutTheHop(status int) bool {
	switch status {
	case 401, 405, 407, 408, 420, 421, 422, 423, 481, 487, 491, 503:
		return true
	}
	return status < 400
}

// consoleError returns nil for no refusal.
func (r *refusal) consoleError() *protocol.Error {
	switch {
	case r == nil:
		return nil
	case r.code == protocol.CodeRejected:
		err := protocol.Errorf(r.code, "the network refused with status %d", r.status)
		err.Status, err.Warning = r.status, clip(r.warning)
		return err
	}
	return &protocol.Error{Code: r.code, Message: clip(r.warning)}
}

// ending is why a call ended. Its refusal, if any, is what SIP said or is told.
type ending struct {
	reason  protocol.EndReason
	refusal *refusal
}

// because is an ending that SIP is told by a bare status.
func because(reason protocol.EndReason, status int) ending {
	return ending{reason, &refusal{status: status, code: protocol.CodeRejected}}
}

func rejected(r *refusal) ending { return ending{protocol.EndRejected, r} }

var (
	left      = ending{reason: protocol.EndLeft}
	released  = ending{reason: protocol.EndReleased}
	cancelled = ending{reason: protocol.EndCancelled}
	// Cause 503 tells the other side that the user did not choose to go, and may be back.
	fault = because(protocol.EndFault, 503)
)

// endOf reads the end of a dialog: as wished if the peer meant it, else as a fault.
func endOf(end sipua.End, wished ending) ending {
	switch {
	case end.Cause == sipua.Cancelled:
		return cancelled
	case end.Cause != sipua.RemoteBye || end.Message.ReasonCause() == 503:
		return fault
	case end.Message.ReasonCause() >= 400:
		return because(wished.reason, end.Message.ReasonCause())
	}
	return wished
}

// closeDialog ends whichever of a leg's INVITE and dialog is still open.
func (e ending) closeDialog(invite *sipua.Incoming, dialog *sipua.Dialog) {
	told, cause := &refusal{status: 480}, 0
	if e.refusal != nil {
		told, cause = e.refusal, e.refusal.status
	}
	if invite != nil {
		told.send(invite)
	}
	dialog.Bye(cause)
}
