package sipua

import (
	"slices"
	"strings"
)

// Replaces returns the confirmed dialog that the request asks to replace, or nil
// if it has no Replaces. If ok is false it has been refused (RFC 3891 §3). The
// application checks the sender's right to the old dialog, and ends it.
func (in *Incoming) Replaces() (old *Dialog, ok bool) {
	if len(in.Copy("Replaces")) == 0 {
		return nil, true
	}
	old, status, cause := in.findReplaced()
	if old == nil {
		in.Reject(status, cause)
	}
	return old, old != nil
}

func (in *Incoming) findReplaced() (old *Dialog, status int, cause string) {
	value := in.Header("Replaces")
	id, _ := in.Message.Replaces()
	switch {
	case !in.opensDialog():
		return nil, 400, "Replaces belongs in an INVITE outside a dialog"
	case len(in.Copy("Replaces")) > 1 || len(in.Headers("Replaces")) > 1:
		return nil, 400, "more than one Replaces"
	case Token(value) == "" || id.LocalTag == "" || id.RemoteTag == "" || countParam(value, "to-tag")+countParam(value, "from-tag") != 2:
		return nil, 400, "Replaces needs a Call-ID, one to-tag and one from-tag"
	}
	_, earlyOnly := Param(value, "early-only")
	switch d := in.ua.dialogNamed(id); {
	case d == nil, d.early && !d.caller:
		return nil, 481, "Replaces names no dialog that can be replaced"
	case d.early:
		return nil, 403, "a call that is still ringing cannot be picked up"
	case d.ended:
		return nil, 603, "Replaces names a dialog that has ended"
	case earlyOnly:
		return nil, 486, "Replaces says early-only, and the dialog is confirmed"
	default:
		return d, 0, ""
	}
}

// dialogNamed takes the tag 0 to name also a peer that gave none (§6.1).
func (ua *UA) dialogNamed(id DialogID) *Dialog {
	d := ua.dialogs[id.LocalTag]
	if d != nil && d.CallID == id.CallID && (d.RemoteTag == id.RemoteTag || d.RemoteTag == "" && id.RemoteTag == "0") {
		return d
	}
	return ua.early[id]
}

func countParam(value, name string) int {
	return len(slices.DeleteFunc(split(value, ';'), func(p string) bool {
		key, _, _ := strings.Cut(p, "=")
		return !strings.EqualFold(strings.TrimSpace(key), name)
	}))
}
