package sipua

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

// Header is one header line. No name or value can inject another line: control
// characters are sent as spaces.
type Header = message.Header

// H returns a Header.
func H(name, value string) Header { return Header{Name: name, Value: value} }

// Message is a request or a response as it was received. It is never changed
// afterwards, so it may be kept.
type Message struct {
	// Method is the request's method; in a response, that of its request.
	Method string
	// RequestURI is empty in a response.
	RequestURI string
	// Status is 0 in a request.
	Status int
	// Phrase is a response's reason phrase.
	Phrase string
	// Local marks a response that no peer sent: 408 for a timeout, 503 for a
	// transport failure, 481 for a dialog that is over, 482 for redirections
	// without end, 487 for a request withdrawn. Phrase gives the cause.
	Local bool
	// Outage is set in a failure which means that the [Request.Server] is out of reach. It says why, in words for users.
	Outage string
	// Source is the address of the peer's socket, and not valid in a local response.
	Source netip.AddrPort
	// Sibling marks a message from another plugin of this host. Only one with a Contact can have it.
	Sibling bool
	// Urgent marks what the host has queued with the emergencies.
	Urgent bool
	// Body is in the clear, if it came in an [Envelope].
	Body []byte
	// Unread says why an [Envelope] has left parts of the body out.
	Unread error
	// Logged is set by whoever logs why the message is refused, so that nobody else does.
	Logged bool

	headers []Header
	cseq    uint32
}

var errMalformed = errors.New("malformed SIP message")

// Parse reads one whole message. The body is all that follows the headers,
// since the transport has already framed it, and aliases data.
func Parse(data []byte) (*Message, error) {
	parsed, err := message.ParseLenient(data)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	m := &Message{
		Method: parsed.Method, RequestURI: parsed.URI, Status: parsed.Status, Phrase: parsed.Reason,
		Body: parsed.Body, headers: parsed.Headers,
	}
	for _, name := range []string{"From", "To", "Call-ID"} {
		if m.Header(name) == "" {
			return nil, fmt.Errorf("%w: no %s header", errMalformed, name)
		}
	}
	if err := m.parseCSeq(); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Message) parseCSeq() error {
	words := strings.Fields(m.Header("CSeq"))
	if len(words) != 2 {
		return fmt.Errorf("%w: CSeq is not a number and a method", errMalformed)
	}
	number, err := strconv.ParseUint(words[0], 10, 32)
	if err != nil || m.Status == 0 && words[1] != m.Method {
		return fmt.Errorf("%w: CSeq does not fit the request", errMalformed)
	}
	m.cseq, m.Method = uint32(number), words[1]
	return nil
}

// Header returns the first line of the named header, or "". Names match in any
// case and in their compact forms. For a header that is a list, which a sender may
// spread over several lines, use [Message.Headers] or [Message.Has].
func (m *Message) Header(name string) string {
	name = message.LongName(name)
	for _, h := range m.headers {
		if strings.EqualFold(h.Name, name) {
			return h.Value
		}
	}
	return ""
}

// Headers returns every value of the named header, from repeated lines and
// comma-separated lists alike.
func (m *Message) Headers(name string) []string {
	var values []string
	for _, h := range m.Copy(name) {
		values = append(values, split(h.Value, ',')...)
	}
	return values
}

// Copy returns the lines of the named headers, to pass them on in another message.
func (m *Message) Copy(names ...string) []Header {
	var lines []Header
	for _, name := range names {
		name = message.LongName(name)
		for _, h := range m.headers {
			if strings.EqualFold(h.Name, name) {
				lines = append(lines, H(name, h.Value))
			}
		}
	}
	return lines
}

// Has reports whether a header lists a token, in any case: Has("Supported",
// "timer"), or Has("Privacy", "id"), whose list is separated by semicolons.
func (m *Message) Has(name, token string) bool {
	for _, value := range m.Headers(name) {
		if slices.ContainsFunc(split(value, ';'), func(item string) bool { return strings.EqualFold(item, token) }) {
			return true
		}
	}
	return false
}

// CallID returns the Call-ID.
func (m *Message) CallID() string { return m.Header("Call-ID") }

// ContentType returns the Content-Type with its parameters.
func (m *Message) ContentType() string { return m.Header("Content-Type") }

// OK reports whether the message is a 2xx response.
func (m *Message) OK() bool { return m.Status/100 == 2 }

// Warning returns the text of a Warning with code 399, or "". It takes the first
// that starts with three digits, as those of TS 24.379 §4.4 do, or else the first.
func (m *Message) Warning() string {
	var first string
	for _, value := range m.Headers("Warning") {
		rest, ok := strings.CutPrefix(value, "399 ")
		if !ok {
			continue
		}
		_, text, _ := strings.Cut(strings.TrimSpace(rest), " ")
		text = unquote(strings.TrimSpace(text))
		if digits := len(text) - len(strings.TrimLeft(text, "0123456789")); digits == 3 {
			return text
		}
		first = cmp.Or(first, text)
	}
	return first
}

// ReasonCause returns the status in "Reason: SIP;cause=" (RFC 3326), or 0.
func (m *Message) ReasonCause() int {
	for _, value := range m.Headers("Reason") {
		if cause, err := strconv.ParseUint(param(value, "cause"), 10, 16); err == nil && Token(value) == "sip" {
			return int(cause)
		}
	}
	return 0
}

func (m *Message) tag(header string) string { return param(m.Header(header), "tag") }

func (m *Message) add(name, value string) { m.headers = append(m.headers, H(name, value)) }

// setDefault adds a header unless the application gave its own.
func (m *Message) setDefault(name, value string) {
	if m.Header(name) == "" {
		m.add(name, value)
	}
}

func (m *Message) setContent(headers []Header, contentType string, body []byte) {
	m.headers = append(m.headers, headers...)
	if m.Body = body; len(body) > 0 && contentType != "" {
		m.add("Content-Type", contentType)
	}
}

// encode is the only place where text becomes a message, and so the one guard
// against injection.
func (m *Message) encode() []byte {
	out := message.Message{Status: m.Status, Reason: oneLine(m.Phrase), Headers: make([]Header, 0, len(m.headers)), Body: m.Body}
	if m.Status == 0 {
		out.Method, out.URI = escape(m.Method, tokenMarks), escape(m.RequestURI, uriMarks)
	}
	for _, h := range joinLines(joinLines(m.headers, "Supported"), "Require") {
		if !strings.EqualFold(message.LongName(h.Name), "Content-Length") {
			out.Headers = append(out.Headers, H(escape(h.Name, tokenMarks), oneLine(h.Value)))
		}
	}
	return out.Bytes()
}

// joinLines puts all of a list on its first line, since simple peers read no other.
func joinLines(headers []Header, name string) []Header {
	named := func(h Header) bool { return strings.EqualFold(message.LongName(h.Name), name) }
	first := slices.IndexFunc(headers, named)
	if first < 0 || !slices.ContainsFunc(headers[first+1:], named) {
		return headers
	}
	var items []string
	for _, h := range headers {
		if named(h) {
			items = append(items, split(h.Value, ',')...)
		}
	}
	return slices.Insert(slices.DeleteFunc(slices.Clone(headers), named), first, H(name, strings.Join(items, ", ")))
}
