package forms

import (
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/safexml"
)

// fields reads the children of one element, and keeps the first fault.
type fields struct {
	of  *safexml.Element
	err error
}

func (f *fields) fail(format string, args ...any) {
	if f.err == nil {
		f.err = fmt.Errorf(format, args...)
	}
}

func (f *fields) text(name string) string {
	text := f.of.Value(name)
	if text == "" {
		f.fail("%s is missing", name)
	}
	return text
}

func (f *fields) number(name string) uint64 {
	n, err := parseNumber(f.text(name))
	if err != nil {
		f.fail("%s is not a whole number", name)
	}
	return n
}

// only refuses any value of an optional element but the one that the standard defines.
func (f *fields) only(name string, supported uint64) {
	if f.of.Value(name) == "" {
		return
	}
	if n := f.number(name); n != supported {
		f.fail("%s is %d, and only %d is supported", name, n, supported)
	}
}

func (f *fields) octets(name string) []byte {
	if e := f.of.Find(name); e.Find("EncryptedKey") != nil || strings.HasSuffix(e.Attr("type"), "EncKeyContentType") {
		f.fail("%w", ErrTransportKey)
	}
	octets, ok := parseHex(f.text(name))
	if !ok {
		f.fail("%s is not hex", name)
	}
	return octets
}

func (f *fields) time(name string) time.Time {
	t, ok := parseTime(f.of.Value(name))
	if !ok {
		f.fail("%s is not a time such as 2030-01-31T12:00:00Z", name)
	}
	return t
}

func (f *fields) validity() Validity {
	v := Validity{ValidFrom: f.time("ValidFrom"), ValidTo: f.time("ValidTo")}
	if text := f.of.Value("Revoked"); text != "" {
		var err error
		if v.Revoked, err = safexml.ParseBool(text); err != nil {
			f.fail("Revoked is neither true nor false")
		}
	}
	return v
}

func parseNumber(text string) (uint64, error) {
	return strconv.ParseUint(strings.TrimPrefix(text, "+"), 10, 64)
}

// parseHex takes either case, and a value that was broken over lines.
func parseHex(text string) ([]byte, bool) {
	octets, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil || len(octets) == 0 {
		return nil, err == nil
	}
	return octets, true
}

// parseTime reads an xs:dateTime, which is in UTC unless it has a zone. No text is the zero time.
func parseTime(text string) (time.Time, bool) {
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), true
		}
	}
	return time.Time{}, text == ""
}

func formatTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}
