package ladder

import (
	"fmt"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	sipmessage "github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

func describeSIP(m *sipua.Message, b body, tx *transaction) *message {
	arrow := &message{name: m.Method, detail: reasonIn(m)}
	_, leaving := signalling.LeavingTarget(m)
	switch {
	case m.Status != 0:
		arrow.name = strings.TrimSpace(fmt.Sprint(m.Status, " ", m.Phrase))
		arrow.failed = m.Status >= 400 && m.Status != 401 && m.Status != 407
		if !tx.begins || m.Method == "CANCEL" {
			arrow.name += " (" + m.Method + ")"
		}
	case m.Method == "REFER" && leaving:
		arrow.detail = "leave the call"
	case tx.begins && (m.Method == "INVITE" || m.Method == "REFER"):
		arrow.detail = tx.leg.String()
	case m.Method == "INVITE":
		arrow.name, arrow.detail = "re-INVITE", b.urgency()
	case m.Method == "NOTIFY" && strings.HasPrefix(string(m.Body), "SIP/2.0 "):
		status, _, _ := strings.Cut(string(m.Body[len("SIP/2.0 "):]), "\n")
		arrow.detail = strings.TrimSpace(status)
		arrow.failed = arrow.detail >= "400"
	}
	arrow.name, arrow.detail = clean(arrow.name), clean(arrow.detail)
	return arrow
}

// reasonIn returns a message's Warning and its Reason (RFC 3326).
func reasonIn(m *sipua.Message) string {
	warning, reason := m.Warning(), m.Header("Reason")
	if warning == "" {
		warning = m.Header("Warning")
	}
	if text, ok := sipmessage.Param(reason, "text"); ok {
		cause, _ := sipmessage.Param(reason, "cause")
		reason = join(" ", cause, strings.Trim(text, `"`))
	}
	if warning != "" && strings.Contains(reason, warning) {
		return reason
	}
	return join("; ", warning, reason)
}

func describeMCPC(m mcpc.Message) *message {
	arrow := &message{}
	switch m := m.(type) {
	case mcpc.Connect:
		kind := m.Session.Type.String()
		if !KnowsSessionType(m.Session.Type) {
			kind = "unknown " + kind
		}
		arrow.name, arrow.detail = "Connect", join("; ", join(" ", kind, m.Group), m.WarningText)
	case mcpc.Disconnect:
		if arrow.name = "Disconnect"; m.Cause != nil {
			arrow.detail = m.Cause.String()
		}
	case mcpc.Acknowledge:
		if arrow.name, arrow.failed = "Acknowledge", m.Code != mcpc.Accepted; arrow.failed {
			arrow.detail = m.Code.String()
		}
		if m.Cause != nil {
			arrow.detail = join("; ", arrow.detail, m.Cause.String())
		}
	}
	arrow.detail = clean(arrow.detail)
	return arrow
}

// KnowsSessionType reports whether TS 24.380 §8.3.3.3 gives the code a meaning.
func KnowsSessionType(t mcpc.SessionType) bool { return mcpc.ParseSessionType(t.String()) == t }

func describeFloor(m floor.Message) *message {
	var detail string
	switch {
	case m.DenyCause != 0:
		detail = m.DenyCause.String()
	case m.RevokeCause != 0:
		detail = m.RevokeCause.String()
	case m.Type == floor.Taken && m.GrantedParty != "":
		detail = "by " + m.GrantedParty
	case m.Queue != nil:
		detail = fmt.Sprint("position ", m.Queue.Position)
	case m.Priority != nil:
		detail = fmt.Sprint("priority ", *m.Priority)
	}
	return &message{name: m.Type.String(), detail: clean(join("; ", detail, m.CauseText)), failed: m.Type == floor.Deny}
}
