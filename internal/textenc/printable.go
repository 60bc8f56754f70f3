package textenc

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Printable keeps text from the network from steering the terminal. It quotes any that is not plain.
func Printable(text string) string {
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return strconv.Quote(text)
	}
	return text
}
