package sheet

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// guard goes before a cell that a spreadsheet would otherwise take for a formula, number or date.
const guard = "'"

// value is what a cell of the file means.
func value(cell string) string {
	if isPlain(cell) {
		return cell
	}
	if last := len(cell) - 1; last > 0 && cell[0] == '"' && cell[last] == '"' && isPlain(cell[1:last]) {
		return cell[1:last]
	}
	text := trim(toUTF8(cell))
	if strings.HasPrefix(text, `"`) && quotedLength(text) == len(text) {
		text = trim(strings.ReplaceAll(text[1:len(text)-1], `""`, `"`))
	}
	if rest, found := strings.CutPrefix(text, guard); found && needsGuard(rest) {
		return rest
	}
	if hasNoBreakSpace(text) {
		return plainSpaces.Replace(text)
	}
	return text
}

// isPlain spares most cells the work of [value]: they are ASCII, with no quote, guard or padding.
func isPlain(text string) bool {
	if text == "" {
		return true
	}
	if text[0] <= ' ' || text[0] == guard[0] || text[len(text)-1] <= ' ' {
		return false
	}
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf || text[i] == '"' {
			return false
		}
	}
	return true
}

// plainSpaces undoes what pasting from a web page leaves: a name that looks like another, and is not equal to it.
var plainSpaces = strings.NewReplacer("\u00A0", " ", "\u202F", " ")

func hasNoBreakSpace(text string) bool {
	return strings.Contains(text, "\u00A0") || strings.Contains(text, "\u202F")
}

// guarded is the text as it must be written to stay text, and for [value] to give it back.
func guarded(text string) string {
	if needsGuard(text) {
		return guard + text
	}
	return text
}

func needsGuard(text string) bool {
	// An apostrophe of the text's own is doubled only where it would be taken for ours.
	text = strings.TrimLeft(text, guard)
	first, _ := utf8.DecodeRuneInString(text)
	return strings.ContainsRune("=+-@＝＋－＠", first) || isPadding(first) || hasNoBreakSpace(text) ||
		slices.Contains(constants, strings.ToLower(text)) || isNumberOrDate(text)
}

var constants = strings.Fields("true false wahr falsch vrai faux verdadero falso #n/a #name? #null! #num! #ref! #value! #div/0!")

// numberWords may stand among the digits of a number, time or date: in English, German, French and Spanish.
var numberWords = strings.Fields(`e t z a p am pm
	jan feb mar apr may jun jul aug sep sept oct nov dec
	january february march april june july august september october november december
	mär mrz mai okt dez januar februar märz juni juli oktober dezember
	janv févr mars avr juin juil août déc janvier février avril juillet septembre octobre novembre décembre
	ene abr ago dic enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre`)

// isNumberOrDate errs towards yes, since what is converted depends on the program and its language.
func isNumberOrDate(text string) bool {
	if !strings.ContainsFunc(text, unicode.IsDigit) {
		return false
	}
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return !unicode.IsLetter(r) }) {
		// A single letter is part of a number only after a digit: 1E5 is one, and the call sign E5 is not.
		if !slices.Contains(numberWords, strings.ToLower(word)) || len(word) == 1 && strings.HasPrefix(text, word) {
			return false
		}
	}
	return true
}

// isPadding includes what cannot be seen: the zero-width space, a stray byte-order mark, and DOS's end of file.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || r == '\u200B' || r == '\uFEFF' || r == '\x1A'
}

func trim(text string) string { return strings.TrimFunc(text, isPadding) }

func blank(raw string) bool { return raw == "" || trim(toUTF8(raw)) == "" }
