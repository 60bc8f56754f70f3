package mcptt

import (
	"strings"
	"unicode/utf8"
)

// textBudget is how many octets of JSON one text from the network may take. It
// holds any identity that fits an MCPC field. With it a call and its participants
// fit one message of 64 KiB, and all active alerts fit a console's backlog.
const textBudget = 300

// Truncate shortens a text from the network, since too big a message would end a
// console's connection. What was cut ends in an ellipsis, and so names nobody else.
func Truncate(text string) string {
	const escaped = len(`\u0000`)
	spent := 0
	for i, r := range text {
		if r < ' ' || strings.ContainsRune("\"\\<>&\u2028\u2029\uFFFD", r) {
			spent += escaped
		} else {
			spent += utf8.RuneLen(r)
		}
		if spent > textBudget {
			return text[:i] + "…"
		}
	}
	return text
}
