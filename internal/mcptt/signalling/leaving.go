package signalling

import (
	"regexp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

var methodBye = regexp.MustCompile(`(?i)[;?]method=BYE\b`)

// LeavingTarget returns the call that a REFER asks to leave (TS 24.379 §6.2.4.2).
func LeavingTarget(m *sipua.Message) (sessionURI string, leaving bool) {
	return methodBye.ReplaceAllString(m.ReferTo(), ""), methodBye.MatchString(m.Header("Refer-To"))
}
