package sipua

import (
	"crypto/rand"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

// split returns the items of a list, trimmed, without the empty ones.
func split(text string, separator byte) []string {
	var items []string
	for text != "" {
		var item string
		item, text, _ = message.Cut(text, separator)
		if item = strings.TrimSpace(item); item != "" {
			items = append(items, item)
		}
	}
	return items
}

// Token returns a header value without its parameters, in lower case:
// "auto" for "Auto;require".
func Token(value string) string {
	token, _, _ := message.Cut(value, ';')
	return strings.ToLower(strings.TrimSpace(token))
}

// Param finds a parameter of a header value or of a bare URI, in any case, and
// unquotes it. Parameters inside angle brackets belong to the URI and are passed over.
func Param(value, name string) (string, bool) {
	text, found := message.Param(value, name)
	return unquote(text), found
}

func param(value, name string) string {
	text, _ := Param(value, name)
	return text
}

var quoter = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

func quote(text string) string { return `"` + quoter.Replace(text) + `"` }

func unquote(text string) string {
	if !strings.HasPrefix(text, `"`) {
		return text
	}
	var plain strings.Builder
	for i := 1; i < len(text) && text[i] != '"'; i++ {
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		plain.WriteByte(text[i])
	}
	return plain.String()
}

// oneLine turns control characters into spaces, so that no value can begin a line.
func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r == 0x7f {
			return ' '
		}
		return r
	}, text)
}

// escape percent-encodes every byte but letters, digits and those in keep.
func escape(text, keep string) string {
	const hex = "0123456789ABCDEF"
	escaped := make([]byte, 0, len(text))
	for _, c := range []byte(text) {
		if 'a' <= c|0x20 && c|0x20 <= 'z' || '0' <= c && c <= '9' || strings.IndexByte(keep, c) >= 0 {
			escaped = append(escaped, c)
		} else {
			escaped = append(escaped, '%', hex[c>>4], hex[c&15])
		}
	}
	return string(escaped)
}

// What may stand unescaped in a token, a user part and a whole URI (RFC 3261 §25.1).
const (
	tokenMarks = "-.!%*_+`'~"
	userMarks  = "-_.!~*'()&=+$"
	uriMarks   = userMarks + ",;?/:@[]%#"
)

// Forever is the largest Expires, 4294967295 s, which TS 24.379 uses for
// publications and subscriptions that last until they are withdrawn.
const Forever = math.MaxUint32 * time.Second

// parseSeconds reads delta-seconds. Larger values mean Forever (RFC 3261 §20.19).
func parseSeconds(value string) (time.Duration, bool) {
	digits := Token(value)
	if digits == "" || strings.Trim(digits, "0123456789") != "" {
		return 0, false
	}
	n, err := strconv.ParseUint(digits, 10, 32)
	if err != nil {
		return Forever, true
	}
	return time.Duration(n) * time.Second, true
}

func formatSeconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }

// newID returns 80 random bits as a token, for tags and Call-IDs.
func newID() string { return strings.ToLower(rand.Text()[:16]) }
