package safexml

import (
	"bytes"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/mcptt-bridge/mcptt-bridge/internal/textenc"
)

var declaredEncoding = regexp.MustCompile(`^<\?xml[^>]*\sencoding\s*=\s*["']([^"']*)["']`)

// toUTF8 believes the octets first and the declaration second: text is often converted with its declaration left as
// it was. Undeclared text with no UTF-8 in it is Latin-1; a mix of the two is left for the parser to refuse.
func toUTF8(data []byte) ([]byte, error) {
	data, marked, err := textenc.Unicode(data)
	if err != nil {
		return nil, err
	}
	data = bytes.Trim(data, " \t\r\n\x00") // Some senders count a C string's terminator.
	if marked {
		return data, nil
	}
	label := "latin1"
	if match := declaredEncoding.FindSubmatch(data); match != nil {
		label = strings.ToLower(string(match[1]))
	} else if utf8.Valid(data) || holdsUTF8(data) {
		return data, nil
	}
	if strings.HasPrefix(label, "utf") {
		return data, nil
	}
	encoding, err := htmlindex.Get(strings.Replace(label, "latin-1", "latin1", 1))
	if err != nil {
		return nil, fmt.Errorf("the XML declares the unknown encoding %.40q; use UTF-8", label)
	}
	return encoding.NewDecoder().Bytes(data)
}

// holdsUTF8 reports whether any character is well-formed UTF-8 beyond ASCII.
func holdsUTF8(data []byte) bool {
	return bytes.ContainsFunc(data, func(r rune) bool { return r >= utf8.RuneSelf && r != utf8.RuneError })
}
