package rig

import (
	"fmt"
	"html"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// Message is a SIP message as text, which a test may change freely.
type Message struct {
	// Start is the request or status line.
	Start string
	// Lines are the header lines, without Content-Length.
	Lines []string
	Body  string
	// Transport is "udp" or "tcp" in a received message.
	Transport string
}

// ParseMessage reads a message.
func ParseMessage(text string) *Message {
	head, body, _ := strings.Cut(text, "\r\n\r\n")
	lines := strings.Split(head, "\r\n")
	m := &Message{Start: lines[0], Lines: lines[1:], Body: body}
	m.Set("Content-Length", "")
	return m
}

func (m *Message) String() string {
	return fmt.Sprintf("%s\r\n%s\r\nContent-Length: %d\r\n\r\n%s", m.Start, strings.Join(m.Lines, "\r\n"), len(m.Body), m.Body)
}

func valueOf(line, name string) (string, bool) {
	key, value, _ := strings.Cut(line, ":")
	return strings.TrimSpace(value), strings.EqualFold(strings.TrimSpace(key), name)
}

// Headers returns the value of each line with this name.
func (m *Message) Headers(name string) []string {
	var values []string
	for _, line := range m.Lines {
		if value, named := valueOf(line, name); named {
			values = append(values, value)
		}
	}
	return values
}

// Header returns the value of the first line with this name, or "".
func (m *Message) Header(name string) string { return append(m.Headers(name), "")[0] }

// Set replaces a header, or removes it if the value is empty.
func (m *Message) Set(name, value string) {
	m.Lines = slices.DeleteFunc(m.Lines, func(line string) bool {
		_, named := valueOf(line, name)
		return named
	})
	if value != "" {
		m.Lines = append(m.Lines, name+": "+value)
	}
}

// with adds a body and header lines, which replace the rig's own of the same name.
func (m *Message) with(body Body, lines []string) *Message {
	m.Body = body.Text
	m.Set("Content-Type", body.Type)
	for _, line := range lines {
		name, _, _ := strings.Cut(line, ":")
		m.Set(name, "")
	}
	m.Lines = append(m.Lines, lines...)
	return m
}

func (m *Message) copyOf(names ...string) []string {
	var lines []string
	for _, name := range names {
		for _, value := range m.Headers(name) {
			lines = append(lines, name+": "+value)
		}
	}
	return lines
}

// compiled holds each pattern of find, since a long test reads a great many messages.
var compiled sync.Map

// find returns the pattern's first group, or "".
func find(pattern, text string) string {
	expression, known := compiled.Load(pattern)
	if !known {
		expression = regexp.MustCompile(pattern)
		compiled.Store(pattern, expression)
	}
	if match := expression.(*regexp.Regexp).FindStringSubmatch(text); match != nil {
		return match[1]
	}
	return ""
}

func number(pattern, text string) int {
	n, _ := strconv.Atoi(find(pattern, text)) // Absent is 0.
	return n
}

// Status returns a response's status, and 0 for a request.
func (m *Message) Status() int { return number(`^SIP/2\.0 (\d+)`, m.Start) }

// Method returns the method in CSeq.
func (m *Message) Method() string { return find(`(\w+)$`, m.Header("CSeq")) }

// URI returns the Request-URI.
func (m *Message) URI() string { return find(`^\w+ (\S+)`, m.Start) }

// Contact returns the URI in Contact.
func (m *Message) Contact() string { return find(`<([^>]+)>`, m.Header("Contact")) }

// Warning returns the text of a Warning with code 399.
func (m *Message) Warning() string { return find(`^399 \S+ "(.*)"$`, m.Header("Warning")) }

// Element returns the text inside the first XML element of this name in the body.
func (m *Message) Element(name string) string {
	inside := find(`(?s)<(?:\w+:)?`+name+`(?:\s[^>]*)?>(.*?)</(?:\w+:)?`+name+`>`, m.Body)
	return html.UnescapeString(strings.TrimSpace(regexp.MustCompile(`<[^>]*>`).ReplaceAllString(inside, "")))
}

// Port returns the port of the SDP's first m-line of a kind, such as "audio", or 0.
func (m *Message) Port(kind string) int { return number(`(?m)^m=`+kind+` (\d+)`, m.Body) }

// PayloadType returns the SDP's first payload type for an encoding such as
// "opus", or -1. For "AMR-WB" it is that of the bandwidth-efficient packing.
func (m *Message) PayloadType(encoding string) int {
	for _, match := range regexp.MustCompile(`(?i)a=rtpmap:(\d+) `+encoding+`/`).FindAllStringSubmatch(m.Body, -1) {
		if find(`a=fmtp:`+match[1]+` .*(octet-align=1)`, m.Body) == "" {
			return number(`(\d+)`, match[1])
		}
	}
	return -1
}

func (m *Message) transaction() string {
	return find(`branch=([^;, ]+)`, m.Header("Via")) + " " + m.Method()
}

func tagOf(address string) string { return find(`;tag=([^;]+)`, address) }
