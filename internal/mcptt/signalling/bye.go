package signalling

import (
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// A client may refuse a call for its key after the INVITE has been answered. A BYE has no Warning
// header, so the warning goes as the text of its Reason (RFC 3326 §2).

var keyFailures = []*mcptt.Refusal{mcptt.KeyNotAuthentic, mcptt.IntegrityFailed, mcptt.NotDecrypted}

// anyMismatch stands for each such warning, so that no peer's text is passed on.
var anyMismatch = mcptt.Mismatch("the two ends do not protect speech in the same way")

func keyFailure(status int, warning string) *mcptt.Refusal {
	switch {
	case status != anyMismatch.Status:
	case warning == mcptt.NowProtected.Warning:
		return mcptt.NowProtected
	case mcptt.IsMismatch(warning):
		return anyMismatch
	}
	for _, known := range keyFailures {
		if known.Status == status && known.Number() == mcptt.WarningNumber(warning) {
			return known
		}
	}
	return nil
}

// Bye ends a dialog with a refusal as its cause. Either may be nil.
func Bye(dialog *sipua.Dialog, why *mcptt.Refusal) {
	if why == nil {
		dialog.Bye(0)
		return
	}
	known := keyFailure(why.Status, why.Warning)
	if why == mcptt.ConsoleClosed {
		known = why
	}
	if known != nil {
		dialog.Bye(0, sipua.H("Reason", fmt.Sprintf("SIP;cause=%d;text=%q", known.Status, known.Warning)))
	} else {
		dialog.Bye(why.Status)
	}
}

// KeyFailureIn returns the failure of a key, or the mismatch of protection, that a BYE gives as its cause, or nil.
func KeyFailureIn(bye *sipua.Message) *mcptt.Refusal {
	for _, reason := range bye.Headers("Reason") {
		text, _ := sipua.Param(reason, "text")
		if known := keyFailure(bye.ReasonCause(), text); known != nil {
			return known
		}
	}
	return nil
}

// SaysConsoleClosed reports whether a dialog's end is a BYE that gives [mcptt.ConsoleClosed] as its cause.
func SaysConsoleClosed(end sipua.End) bool {
	return end.Cause == sipua.RemoteBye && slices.ContainsFunc(end.Message.Headers("Reason"), func(reason string) bool {
		text, _ := sipua.Param(reason, "text")
		return text == mcptt.ConsoleClosed.Warning
	})
}
