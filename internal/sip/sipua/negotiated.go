package sipua

import (
	"bytes"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

const sdpType = "application/sdp"

// negotiated is the SDP that each side last sent in an accepted exchange. With
// it a dialog tells a refresh from a change, and refreshes by itself.
type negotiated struct{ local, remote []byte }

func (n *negotiated) update(ours, theirs *Message) {
	if sdp := sdpOf(ours); sdp != nil {
		n.local = sdp
	}
	if sdp := sdpOf(theirs); sdp != nil {
		n.remote = sdp
	}
}

// isRefresh reports whether a request brings nothing new.
func (n *negotiated) isRefresh(request *Message) bool {
	if len(request.Body) == 0 {
		return n.local != nil
	}
	sdp, alone := findSDP(request)
	return alone && n.local != nil && sameSession(sdp, n.remote)
}

// conclude takes the 2xx to a request of ours. If it has no SDP, the answer is
// the one in a provisional response of the same dialog (RFC 3261 §13.2.1).
func (n *negotiated) conclude(a answer) {
	switch b := a.tx.branches[a.tag("To")]; {
	case b != nil && b.settled:
		// An UPDATE may have followed, which a copy of that answer must not undo.
		if sdp := sdpOf(a.Message); sdp != nil && !sameSession(sdp, b.answer) {
			n.remote = sdp
		}
		return
	case b != nil && b.answer != nil:
		n.remote = b.answer
	}
	n.update(a.tx.request, a.Message)
}

// dropSDP takes the SDP out of a message that is about to be sent, and keeps any other parts.
func (m *Message) dropSDP() {
	parts, err := multipart.Split(m.ContentType(), m.Body, multipart.Limits{})
	if err != nil || parts.Find(sdpType) == nil {
		return
	}
	m.headers = slices.DeleteFunc(m.headers, func(h Header) bool { return strings.EqualFold(h.Name, "Content-Type") })
	contentType, body := slices.DeleteFunc(parts, func(p multipart.Part) bool { return p.Type == sdpType }).Marshal()
	m.setContent(nil, contentType, body)
}

// sameSession ignores the o= line: some peers raise its version with no change,
// and others change the session without raising it.
func sameSession(a, b []byte) bool { return slices.Equal(sessionLines(a), sessionLines(b)) }

func sessionLines(sdp []byte) []string {
	lines := strings.FieldsFunc(string(sdp), func(r rune) bool { return r == '\r' || r == '\n' })
	return slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, "o=") })
}

func sdpOf(m *Message) []byte {
	sdp, _ := findSDP(m)
	return sdp
}

// findSDP returns a copy of a message's SDP, or nil, and whether it is the only body.
func findSDP(m *Message) (sdp []byte, alone bool) {
	parts, err := multipart.Split(m.ContentType(), m.Body, multipart.Limits{})
	if err != nil {
		return nil, false
	}
	sdp = parts.Find(sdpType)
	return bytes.Clone(sdp), sdp != nil && len(parts) == 1
}
