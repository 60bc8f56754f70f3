package message

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const (
	version = "SIP/2.0"
	blank   = " \t"
)

// No error of this package quotes the message, so each is safe to log and to
// send back.
var (
	errNotSIP        = errors.New("not a SIP message")
	errRequestLine   = errors.New("malformed request line")
	errHeaderLine    = errors.New("malformed header line")
	errContentLength = errors.New("malformed Content-Length")
	errShortBody     = errors.New("the body is shorter than Content-Length")
	errCSeq          = errors.New("malformed CSeq")
	errCSeqMethod    = errors.New("the method in CSeq is not the request's")
	errVia           = errors.New("missing or malformed Via")
)

// longNames are the compact forms in IANA's registry of SIP header fields.
var longNames = map[string]string{
	"a": "Accept-Contact", "b": "Referred-By", "c": "Content-Type", "d": "Request-Disposition",
	"e": "Content-Encoding", "f": "From", "i": "Call-ID", "j": "Reject-Contact", "k": "Supported",
	"l": "Content-Length", "m": "Contact", "o": "Event", "r": "Refer-To", "s": "Subject", "t": "To",
	"u": "Allow-Events", "v": "Via", "x": "Session-Expires", "y": "Identity",
}

// Parse reads one message. With an error it still returns all that it could
// read, or nil if the data is not SIP at all. The message does not alias data.
func Parse(data []byte) (*Message, error) {
	head, body := splitHead(bytes.TrimLeft(data, "\r\n"))
	first, rest, _ := strings.Cut(string(head), "\n")
	m, errStart := parseStartLine(strings.TrimRight(first, "\r"+blank))
	if m == nil {
		return nil, errStart
	}
	length, errHeaders := m.parseHeaders(rest)
	var errBody error
	if length > len(body) {
		errBody = errShortBody
	} else if length >= 0 {
		body = body[:length]
	}
	m.Body = bytes.Clone(body)
	return m, cmp.Or(errStart, errHeaders, errBody)
}

// splitHead cuts at the first empty line, which may end in a bare LF.
func splitHead(data []byte) (head, body []byte) {
	end := 0
	for line := range bytes.Lines(data) {
		if isEmptyLine(line) {
			return data[:end], data[end+len(line):]
		}
		end += len(line)
	}
	return data, nil
}

func isEmptyLine(line []byte) bool { return string(line) == "\r\n" || string(line) == "\n" }

func parseStartLine(line string) (*Message, error) {
	first, rest, _ := strings.Cut(line, " ")
	if strings.EqualFold(first, version) {
		code, reason, _ := strings.Cut(strings.TrimLeft(rest, blank), " ")
		status, err := strconv.Atoi(code)
		if err != nil || status < 100 || status > 699 || hasControl(reason) {
			return nil, errNotSIP
		}
		return &Message{Status: status, Reason: reason}, nil
	}
	if !isToken(first) {
		return nil, errNotSIP
	}
	fields := strings.Fields(rest)
	if len(fields) != 2 || !strings.EqualFold(fields[1], version) || hasControl(fields[0]) {
		return &Message{Method: first}, errRequestLine
	}
	return &Message{Method: first, URI: fields[0]}, nil
}

// parseHeaders keeps every sound line, and returns the Content-Length or -1.
func (m *Message) parseHeaders(text string) (length int, fault error) {
	length = -1
	m.Headers = make([]Header, 0, 16)
	for text != "" {
		var line string
		line, text = unfold(text)
		name, value, found := strings.Cut(line, ":")
		h := Header{strings.TrimRight(name, blank), strings.Trim(value, blank)}
		if len(h.Name) == 1 {
			h.Name = cmp.Or(longNames[strings.ToLower(h.Name)], h.Name)
		}
		switch {
		case !found || !isToken(h.Name) || hasControl(h.Value):
			fault = cmp.Or(fault, errHeaderLine)
		case h.is("Content-Length"):
			n, err := strconv.ParseUint(h.Value, 10, 30)
			if err != nil || (length >= 0 && length != int(n)) {
				fault = errContentLength
			}
			length = int(n)
		default:
			m.Headers = append(m.Headers, h)
		}
	}
	return length, fault
}

// unfold returns the first header line, joined with its continuation lines.
func unfold(text string) (line, rest string) {
	line, rest, _ = strings.Cut(text, "\n")
	parts := []string{strings.TrimRight(line, "\r"+blank)}
	for rest != "" && (rest[0] == ' ' || rest[0] == '\t') {
		line, rest, _ = strings.Cut(rest, "\n")
		parts = append(parts, strings.Trim(line, "\r"+blank))
	}
	return strings.Join(parts, " "), rest
}

func isToken(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		return r <= ' ' || r > '~' || strings.ContainsRune(`"(),/:;<=>?@[\]{}`, r)
	})
}

func hasControl(s string) bool {
	for i := range len(s) {
		if s[i] < ' ' && s[i] != '\t' {
			return true
		}
	}
	return false
}

// Check reports the first fault in the headers that every message needs
// (RFC 3261 §8.1.1).
func (m *Message) Check() error {
	if err := m.checkVia(); err != nil {
		return err
	}
	for _, name := range [...]string{"From", "To", "Call-ID", "CSeq"} {
		if err := m.checkSingle(name); err != nil {
			return err
		}
	}
	number, method := m.CSeq()
	if _, err := strconv.ParseUint(number, 10, 32); err != nil {
		return errCSeq
	}
	if m.Method != "" && method != m.Method {
		return errCSeqMethod
	}
	return cmp.Or(m.checkAddress("From"), m.checkAddress("To"))
}

func (m *Message) checkVia() error {
	if sentBy, _ := cut(m.topVia(), ';'); strings.Count(sentBy, "/") != 2 || len(strings.Fields(sentBy)) < 2 {
		return errVia
	}
	return nil
}

// checkSingle allows a header to be repeated only word for word.
func (m *Message) checkSingle(name string) error {
	value := m.Get(name)
	if value == "" {
		return fmt.Errorf("missing %s", name)
	}
	for _, h := range m.Headers {
		if h.is(name) && h.Value != value {
			return fmt.Errorf("more than one %s", name)
		}
	}
	return nil
}

// checkAddress wants a URI, and no quote or bracket left open to swallow a tag.
func (m *Message) checkAddress(name string) error {
	address, params := cut(m.Get(name)+";end", ';')
	if params == "" || !strings.Contains(address, ":") {
		return fmt.Errorf("malformed %s", name)
	}
	return nil
}
