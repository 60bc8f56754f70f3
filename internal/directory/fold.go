package directory

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// plainForms are for the lower-case letters and signs that Unicode does not take apart.
var plainForms = map[rune]string{
	'ß': "ss", 'æ': "ae", 'œ': "oe", 'ø': "o", 'ł': "l", 'đ': "d", 'ð': "d", 'þ': "th", 'ħ': "h", 'ı': "i", 'ς': "σ", '’': "'",
}

// fold returns a text in lower case, without accents or control characters, and with one space between its words.
func fold(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return strings.ToLower(text)
	}
	plain := make([]byte, 0, len(text))
	for _, r := range norm.NFKD.String(text) {
		switch r = unicode.ToLower(r); {
		case unicode.IsSpace(r) || unicode.IsControl(r):
			if len(plain) > 0 && plain[len(plain)-1] != ' ' {
				plain = append(plain, ' ')
			}
		case r < utf8.RuneSelf:
			plain = append(plain, byte(r))
		case plainForms[r] != "":
			plain = append(plain, plainForms[r]...)
		case !unicode.In(r, unicode.Mn, unicode.Cf):
			plain = utf8.AppendRune(plain, r)
		}
	}
	return strings.TrimSuffix(string(plain), " ")
}
