package signalling

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// The event packages that MCPTT uses.
const (
	SettingsEvent    = "poc-settings"
	AffiliationEvent = "presence"
	ConferenceEvent  = "conference"
)

// Request is a received request with its body read.
type Request struct {
	*sipua.Incoming
	Content
}

// ReadRequest reads a request's body, or says why it is refused.
func ReadRequest(in *sipua.Incoming, limits multipart.Limits) (Request, *mcptt.Refusal) {
	content, err := ReadContent(in.Message, limits)
	if err != nil {
		return Request{}, BadBody(err)
	}
	return Request{in, content}, nil
}

// listHeaders are those of a call request whose values may stand on several lines (RFC 3261 §7.3.1).
var listHeaders = []string{"Privacy", "Resource-Priority", "Answer-Mode", "Priv-Answer-Mode"}

// Header reads all the lines of a list, where the message's own method reads the first.
func (r Request) Header(name string) string {
	if slices.Contains(listHeaders, name) {
		return r.List(name)
	}
	return r.Message.Header(name)
}

// Finish answers with the refusal, or with 200 if there is none.
func (r Request) Finish(refused *mcptt.Refusal) {
	if refused != nil {
		Refuse(r.Incoming, refused)
		return
	}
	r.Respond(sipua.Response{})
}

// UnreadParts is the refusal for the parts that could not be read, or nil.
func (r Request) UnreadParts() *mcptt.Refusal {
	if r.Unread == nil {
		return nil
	}
	return BadBody(r.Unread)
}

// AsksForPrivacy reports whether the sender wants to be hidden (RFC 3325 §9.3).
func AsksForPrivacy(m *sipua.Message) bool { return m.Has("Privacy", "id") }

// SameService compares user parts only, since a proxy may put our address in place of the host.
func SameService(a, b string) bool { return sipua.UserPart(a) == sipua.UserPart(b) }
