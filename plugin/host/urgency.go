package host

import (
	"bytes"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

// grade is what a request says of its own urgency.
type grade int

const (
	ordinary grade = iota
	// related says that an emergency is over, or that there is none. It queues with the
	// emergencies so that it keeps its place among them, but has no other privilege.
	related
	emergency
)

// encryptedURI marks a URI that is encrypted with all its headers (TS 33.180 §9.3).
const encryptedURI = ";alg=128-aes-gcm@"

func (p *Policy) gradeOf(request *message.Message) grade {
	for _, header := range request.All("Resource-Priority") {
		for value := range strings.SplitSeq(header.Value, ",") {
			if slices.ContainsFunc(p.EmergencyPriorities, func(own string) bool { return strings.EqualFold(own, strings.TrimSpace(value)) }) {
				return emergency
			}
		}
	}
	switch request.Method {
	case "MESSAGE":
		if p.gradeByMarkers(request.Body) != ordinary {
			return emergency // An alert's cancellation is as urgent as the alert.
		}
	case "INVITE":
		return p.gradeByMarkers(request.Body)
	case "REFER": // The request that it asks for is in a URI, in Refer-To or in a list.
		target := append([]byte(request.Get("Refer-To")), request.Body...)
		if slices.ContainsFunc(p.EmergencyPriorities, func(value string) bool { return hasPriority(target, value) }) {
			return emergency
		}
		if bytes.Contains(target, []byte(encryptedURI)) && len(p.EmergencyMarkers) > 0 {
			return emergency // It may hide one, and a call that is not urgent still meets the plugin's own limits.
		}
		return p.gradeByMarkers(target)
	}
	return ordinary
}

// gradeByMarkers reads neither XML nor escapes. A marker's value is the "true" or "false" that
// comes between its first two mentions, which are an element's tags. One that is encrypted counts as true.
func (p *Policy) gradeByMarkers(text []byte) grade {
	found := ordinary
	for _, marker := range p.EmergencyMarkers {
		if _, rest, mentioned := bytes.Cut(text, []byte(marker)); mentioned {
			value, _, _ := bytes.Cut(rest, []byte(marker))
			if bytes.Contains(value, []byte("true")) || bytes.Contains(value, []byte("EncryptedData")) {
				return emergency
			}
			found = related
		}
	}
	return found
}

// hasPriority does not take "mcpttp.15" for "mcpttp.1".
func hasPriority(text []byte, value string) bool {
	_, rest, found := bytes.Cut(text, []byte(value))
	return found && (len(rest) == 0 || rest[0] < '0' || rest[0] > '9')
}

// ticket says how a message of a known peer or of a plugin queues. All that follows an emergency
// request under its Call-ID is urgent too. It is safe for concurrent use.
func (h *Host) ticket(m *message.Message) lanes.Ticket {
	ticket, call := strangerTicket(m), message.OrderKey("", m.Get("Call-ID"), "")
	grade := ordinary
	if m.Method != "" {
		grade = h.policy.Load().gradeOf(m)
	}
	ticket.Urgent = h.urgentCalls.note(call, grade == emergency) || grade == related
	return ticket
}

// strangerTicket is never urgent, whatever the message claims.
func strangerTicket(m *message.Message) lanes.Ticket {
	return lanes.Ticket{Key: message.OrderKey(m.Method, m.Get("Call-ID"), m.Get("Target-Dialog"))}
}
