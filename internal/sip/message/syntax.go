package message

import (
	"cmp"
	"strings"
)

// longNames are the compact forms in IANA's registry of SIP header fields.
var longNames = map[string]string{
	"a": "Accept-Contact", "b": "Referred-By", "c": "Content-Type", "d": "Request-Disposition",
	"e": "Content-Encoding", "f": "From", "i": "Call-ID", "j": "Reject-Contact", "k": "Supported",
	"l": "Content-Length", "m": "Contact", "o": "Event", "r": "Refer-To", "s": "Subject", "t": "To",
	"u": "Allow-Events", "v": "Via", "x": "Session-Expires", "y": "Identity",
}

// LongName returns the full form of a compact header name, and any other name as it is.
func LongName(name string) string {
	if len(name) != 1 {
		return name
	}
	return cmp.Or(longNames[strings.ToLower(name)], name)
}

// Cut splits text at the first separator outside quotes and angle brackets.
func Cut(text string, separator byte) (before, after string, found bool) {
	quoted, bracketed := false, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == separator && !bracketed:
			return text[:i], text[i+1:], true
		case c == '<' || c == '>':
			bracketed = c == '<'
		}
	}
	return text, "", false
}

// Param finds a header parameter, however it is spaced or capitalised. It keeps any quotes.
func Param(value, name string) (string, bool) {
	_, params, _ := Cut(value, ';')
	for params != "" {
		var p string
		p, params, _ = Cut(params, ';')
		if key, text, _ := strings.Cut(p, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(text), true
		}
	}
	return "", false
}

func param(value, name string) string {
	text, _ := Param(value, name)
	return text
}

// SentBy returns the host and port in a Via, which may have spaces around its
// slashes and its colon.
func SentBy(via string) (host, port string) {
	text, _, _ := Cut(via, ';')
	words := strings.Fields(text[strings.LastIndexByte(text, '/')+1:])
	if len(words) < 2 {
		return "", ""
	}
	return SplitHostPort(strings.Join(words[1:], ""))
}

// SplitHostPort differs from net.SplitHostPort in that the port may be absent.
func SplitHostPort(text string) (host, port string) {
	if i := strings.LastIndexByte(text, ':'); i > strings.LastIndexByte(text, ']') {
		text, port = text[:i], text[i+1:]
	}
	return strings.Trim(text, "[] "), strings.TrimSpace(port)
}
