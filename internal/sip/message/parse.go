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
	// usualHeaders is room for the headers of most messages.
	usualHeaders = 16
)

// No error of this package quotes the message, so each is safe to log and to
// send back.
var (
	errNotSIP        = errors.New("not a SIP message")
	errStartLine     = errors.New("the first line is neither a request nor a status")
	errStatus        = errors.New("the status is not a number from 100 to 699")
	errRequestLine   = errors.New("malformed request line")
	errHeaderLine    = errors.New("malformed header line")
	errContentLength = errors.New("malformed Content-Length")
	errShortBody     = errors.New("the body is shorter than Content-Length")
)

// Parse reads one message. With an error it still returns all that it could
// read, or nil if the data is not SIP at all. The message does not alias data.
func Parse(data []byte) (*Message, error) {
	head, body := splitHead(bytes.TrimLeft(data, "\r\n"))
	first, rest, _ := strings.Cut(string(head), "\n")
	m, errStart := parseStartLine(strings.TrimRight(first, "\r"+blank))
	if m == nil {
		return nil, errNotSIP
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

// ParseLenient reads a message that the host has already framed and checked, or
// one that a person has saved to a file. It takes any spacing in the first line
// and any header that has a name. The body is all that follows the headers,
// whatever Content-Length says, and aliases data.
func ParseLenient(data []byte) (*Message, error) {
	head, body := splitHead(bytes.TrimLeft(data, "\r\n"))
	first, rest, _ := strings.Cut(string(head), "\n")
	m, err := parseStartLine(strings.Join(strings.Fields(first), " "))
	if errors.Is(err, errRequestLine) {
		err = errStartLine
	}
	if err != nil {
		return nil, err
	}
	m.Headers, m.Body = make([]Header, 0, usualHeaders), body
	for rest != "" && rest != "\r" {
		var line string
		line, rest = unfold(rest)
		// A dialog keeps a few values for hours, and they must not keep the whole head.
		name, value, found := strings.Cut(strings.Clone(line), ":")
		if name = strings.TrimSpace(name); !found || name == "" {
			return nil, fmt.Errorf("header line %d has no name", len(m.Headers)+1)
		}
		m.Headers = append(m.Headers, Header{LongName(name), strings.TrimSpace(value)})
	}
	return m, nil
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

// parseStartLine returns no message if the line is not SIP at all.
func parseStartLine(line string) (*Message, error) {
	first, rest, _ := strings.Cut(line, " ")
	if strings.EqualFold(first, version) {
		code, reason, _ := strings.Cut(strings.TrimLeft(rest, blank), " ")
		status, err := strconv.Atoi(code)
		switch {
		case err != nil || status < 100 || status > 699:
			return nil, errStatus
		case hasControl(reason):
			return nil, errStartLine
		}
		return &Message{Status: status, Reason: reason}, nil
	}
	if !isToken(first) {
		return nil, errStartLine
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
	m.Headers = make([]Header, 0, usualHeaders)
	for text != "" {
		var line string
		line, text = unfold(text)
		name, value, found := strings.Cut(line, ":")
		h := Header{LongName(strings.TrimRight(name, blank)), strings.Trim(value, blank)}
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
	if line = strings.TrimRight(line, "\r"+blank); !isContinuation(rest) {
		return line, rest
	}
	parts := []string{line}
	for isContinuation(rest) {
		line, rest, _ = strings.Cut(rest, "\n")
		parts = append(parts, strings.Trim(line, "\r"+blank))
	}
	return strings.Join(parts, " "), rest
}

func isContinuation(line string) bool { return line != "" && (line[0] == ' ' || line[0] == '\t') }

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
