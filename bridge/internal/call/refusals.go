package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// The refusals that TS 24.379 has no warning for, and that clients give too.
var (
	ShuttingDown    = mcptt.Unavailable("the gateway is shutting down")
	UserAway        = &mcptt.Refusal{Status: 480, Warning: "the user is not signed in", Code: mcptt.CodeUnavailable}
	UserBusy        = &mcptt.Refusal{Status: 486, Warning: "every session of the user is in use", Code: mcptt.CodeNoLine}
	AlreadyInCall   = &mcptt.Refusal{Status: 486, Warning: "the user is already in this call", Code: mcptt.CodeWrongState}
	ProtectionFixed = mcptt.Mismatch("the protection of speech, and the format of protected speech, cannot change in a call")
	NotReserved     = &mcptt.Refusal{Status: offeranswer.Status, Warning: offeranswer.Warning, Code: mcptt.CodeUnavailable}
	// NotReplaceable stands for a refusal that sipua has sent already.
	NotReplaceable = &mcptt.Refusal{Status: 481, Warning: "the dialog in Replaces cannot be replaced", Code: mcptt.CodeUnknownCall}
)

// refusalOf maps a refusing Acknowledge to SIP, in the forms of every dialect.
func refusalOf(ack mcpc.Acknowledge) *mcptt.Refusal {
	is := func(code mcpc.ReasonCode, cause mcpc.ReasonCause) bool {
		return ack.Code == code || ack.Cause != nil && *ack.Cause == cause
	}
	switch {
	case ack.Code == mcpc.Busy:
		return &mcptt.Refusal{Status: 486}
	case is(mcpc.AuthenticationFailed, mcpc.CauseAuthenticationFailed):
		return mcptt.KeyNotAuthentic
	case is(mcpc.IntegrityCheckFailed, mcpc.CauseIntegrityCheckFailed):
		return mcptt.IntegrityFailed
	case is(mcpc.DecryptionFailed, mcpc.CauseDecryptionFailed):
		return mcptt.NotDecrypted
	}
	return &mcptt.Refusal{Status: 480}
}

// reasonCauseOf tells a client, in its Disconnect, that the other side could not use a key. It is nil for any other end.
func reasonCauseOf(why mcptt.EndCause) *mcpc.ReasonCause {
	if why.Refusal == nil {
		return nil
	}
	switch why.Refusal.Number() {
	case mcptt.KeyNotAuthentic.Number():
		return new(mcpc.CauseAuthenticationFailed)
	case mcptt.IntegrityFailed.Number():
		return new(mcpc.CauseIntegrityCheckFailed)
	case mcptt.NotDecrypted.Number():
		return new(mcpc.CauseDecryptionFailed)
	}
	return nil
}
