package host

import (
	"cmp"
	"net/netip"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

// logRefusal logs one line for a request, its retransmissions, and the peer's further tries of it.
func (h *Host) logRefusal(peer netip.AddrPort, m *message.Message, why refusal) {
	write, cause := h.once.Warn, why.detail
	switch why {
	case noDialog, noTransaction: // They cross the end of a call.
		write = h.once.Info
	case overloaded:
		cause = "too many requests; see sip.limits"
	}
	subject := peer.Addr().String() + " " + m.Method
	if why == noRoute {
		subject += " " + m.URI
	}
	write(logonce.Event{Message: "a SIP message was refused", Class: why.drop, Subject: subject, Cause: cause},
		"method", m.Method, "from", senderOf(m), "to", message.WithoutPassword(m.URI), "peer", peer, "status", why.status, "call_id", m.Get("Call-ID"))
}

// senderOf names nobody who asks for privacy.
func senderOf(m *message.Message) string {
	if privacy := m.Get("Privacy"); privacy != "" && !strings.EqualFold(privacy, "none") {
		return ""
	}
	return message.WithoutPassword(cmp.Or(m.Get("P-Asserted-Identity"), m.Get("From")))
}
