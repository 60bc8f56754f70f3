package sipbody

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
)

// Field is one header field.
type Field struct{ Name, Value string }

// Header holds the fields of a MIME part, of a URI, or of a message that is read from a file.
type Header []Field

// compactNames are the one-letter forms of the headers that bodies and calls depend on (RFC 3261 §7.3.3).
var compactNames = map[string]string{
	"a": "Accept-Contact", "c": "Content-Type", "f": "From", "i": "Call-ID", "l": "Content-Length", "m": "Contact", "t": "To",
}

var fieldName = regexp.MustCompile("^[\\w.!%*+`'~-]+$")

// Values returns the values of the fields with this name, in any case and in its compact form.
func (h Header) Values(name string) []string {
	var values []string
	for _, f := range h {
		if strings.EqualFold(f.Name, name) || strings.EqualFold(compactNames[strings.ToLower(f.Name)], name) {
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

// CutHeader reads fields up to the first empty line, and returns what follows that.
func CutHeader(data []byte) (header Header, rest []byte, err error) {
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
