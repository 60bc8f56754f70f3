package multipart

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
)

// Field is one header field.
type Field struct{ Name, Value string }

// Header holds the fields of a MIME part or of a URI.
type Header []Field

var fieldName = regexp.MustCompile("^[\\w.!%*+`'~-]+$")

// IsFieldName reports whether a text is a token, as the name of a header must be.
func IsFieldName(name string) bool { return fieldName.MatchString(name) }

// Values returns the values of the fields with this name, in any case.
func (h Header) Values(name string) []string {
	var values []string
	for _, f := range h {
		if strings.EqualFold(f.Name, name) {
			values = append(values, f.Value)
		}
	}
	return values
}

// Get returns the first value, or "".
func (h Header) Get(name string) string {
	if values := h.Values(name); values != nil {
		return values[0]
	}
	return ""
}

// cutHeader reads fields up to the first empty line, and returns what follows that.
func cutHeader(data []byte) (header Header, rest []byte, err error) {
	var folded [][]string
	rest = data
	for raw := range bytes.Lines(data) {
		rest = rest[len(raw):]
		line := string(bytes.TrimSpace(raw))
		if line == "" {
			break
		}
		if last := len(folded) - 1; last >= 0 && (raw[0] == ' ' || raw[0] == '\t') {
			folded[last] = append(folded[last], line)
		} else {
			folded = append(folded, []string{line})
		}
	}
	for n, lines := range folded {
		name, value, found := strings.Cut(strings.Join(lines, " "), ":")
		if name = strings.TrimSpace(name); !found || !fieldName.MatchString(name) {
			return nil, nil, fmt.Errorf("header %d is not of the form Name: value; is the empty line before the content missing?", n+1)
		}
		header = append(header, Field{name, strings.TrimSpace(value)})
	}
	return header, rest, nil
}
