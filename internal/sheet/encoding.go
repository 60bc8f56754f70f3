package sheet

import (
	"bytes"
	"slices"
	"strings"
	"unicode/utf8"

	xencoding "golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	mark      = "\uFEFF"
	saveAsCSV = `save the file from the spreadsheet as "CSV UTF-8"`
)

type charset int

const (
	charsetUTF8 charset = iota
	charset1252
	charsetUTF16LE
	charsetUTF16BE
)

type encoding struct {
	charset charset
	marked  bool
}

func (e encoding) String() string {
	return [...]string{"UTF-8", "Windows-1252", "UTF-16", "UTF-16"}[e.charset]
}

// otherFormats are what a spreadsheet saves unless it is told to save text.
var otherFormats = []struct{ magic, name string }{
	{"PK\x03\x04", "a workbook (.xlsx, .ods or .numbers)"},
	{"\xD0\xCF\x11\xE0", "an Excel workbook (.xls)"},
	{"<?xml", "XML"},
	{"%PDF-", "a PDF"},
}

// decode takes off the byte-order mark, and converts UTF-16.
func decode(data []byte) (string, encoding, error) {
	for _, format := range otherFormats {
		if bytes.HasPrefix(data, []byte(format.magic)) {
			return "", encoding{}, &Error{0, "the file is " + format.name + ", not CSV; " + saveAsCSV + ", and name that file"}
		}
	}
	e := encoding{charset: guessCharset(data)}
	if e.charset >= charsetUTF16LE {
		// The decoder replaces what is damaged, so only the way back shows it.
		converted, _, _ := transform.Append(e.utf16().NewDecoder(), make([]byte, 0, len(data)*9/16), data)
		if bytes.Contains(converted, []byte("\uFFFD")) && !bytes.Equal(e.encode(string(converted)), data) {
			return "", e, &Error{0, "the file is damaged UTF-16, or not text; " + saveAsCSV}
		}
		data = converted
	}
	if bytes.IndexByte(data, 0) >= 0 {
		return "", e, &Error{0, "the file has a zero byte, so it is not text in UTF-8, UTF-16 or Windows-1252; " + saveAsCSV}
	}
	data, e.marked = bytes.CutPrefix(data, []byte(mark))
	return string(data), e, nil
}

func guessCharset(data []byte) charset {
	// Without a mark, UTF-16 shows by the zero octets of its separators and Latin letters.
	var zeros [2]int
	start := data[:min(len(data), 4096)]
	for i, b := range start {
		if b == 0 {
			zeros[i%2]++
		}
	}
	stray := len(start) / 50
	switch {
	case bytes.HasPrefix(data, []byte(mark)):
		return charsetUTF8
	case bytes.HasPrefix(data, []byte("\xFF\xFE")):
		return charsetUTF16LE
	case bytes.HasPrefix(data, []byte("\xFE\xFF")), zeros[0] > max(zeros[1], stray):
		return charsetUTF16BE
	case zeros[1] > stray:
		return charsetUTF16LE
	case utf8.Valid(data):
		return charsetUTF8
	}
	return charset1252
}

func (e encoding) utf16() xencoding.Encoding {
	if e.charset == charsetUTF16LE {
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	}
	return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
}

// encode undoes decode.
func (e encoding) encode(text string) []byte {
	if e.marked {
		text = mark + text
	}
	if e.charset < charsetUTF16LE {
		return []byte(text)
	}
	data, _ := e.utf16().NewEncoder().Bytes([]byte(text)) // Valid UTF-8 cannot fail.
	return data
}

// allows reports whether every octet of a row, which has these cells, is a character.
func (e encoding) allows(row string, cells []string) bool {
	return utf8.ValidString(row) || !slices.ContainsFunc(cells, func(cell string) bool {
		return !utf8.ValidString(cell) && (e.charset != charset1252 || strings.ContainsRune(toUTF8(cell), utf8.RuneError))
	})
}

// toUTF8 reads a cell that is not UTF-8 as Windows-1252. It goes by cell, because Excel opens UTF-8
// without a mark as Windows-1252, and then saves the old cells and the new each in their own encoding.
func toUTF8(cell string) string {
	if utf8.ValidString(cell) {
		return cell
	}
	var text strings.Builder
	text.Grow(2 * len(cell))
	for i := range len(cell) {
		text.WriteRune(charmap.Windows1252.DecodeByte(cell[i]))
	}
	return text.String()
}

// to1252 is false for text that would not be read back the same.
func to1252(text string) (string, bool) {
	cell, err := charmap.Windows1252.NewEncoder().String(text)
	return cell, err == nil && toUTF8(cell) == text
}
