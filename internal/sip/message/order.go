package message

import (
	"hash/maphash"
	"strings"
)

var orderSeed = maphash.MakeSeed()

// OrderKey is the same, within one process, for messages that must keep their order: those of one
// Call-ID. A REFER counts with the dialog that it names in Target-Dialog (RFC 4538).
func OrderKey(method, callID, targetDialog string) uint64 {
	if method == "REFER" && targetDialog != "" {
		callID, _, _ = strings.Cut(targetDialog, ";")
	}
	return maphash.String(orderSeed, strings.TrimSpace(callID)) | 1 // Zero would mean no key.
}
