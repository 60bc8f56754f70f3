package gatewayconfig

import (
	"slices"
	"strings"
	"unicode"
)

// isPhrase reports whether an item of a cell of groups has spaces, and may be a group's name or a list of groups.
func isPhrase(text string) bool {
	return strings.ContainsFunc(text, unicode.IsSpace) && !strings.Contains(text, "@") && strings.ContainsFunc(text, isWordly) &&
		!slices.ContainsFunc(strings.Fields(text), isURI) && !strings.ContainsFunc(singleSpaced(text), unicode.IsControl)
}

func isWordly(r rune) bool { return unicode.In(r, unicode.L, unicode.M, unicode.N) }

func singleSpaced(text string) string { return strings.Join(strings.Fields(text), " ") }

// wordFor gives fire-north for "Fire (North)", and leaves an item that is no phrase as it is.
func wordFor(text string) string {
	if !isPhrase(text) {
		return text
	}
	text = withoutApostrophes.Replace(strings.ToLower(text))
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !isWordly(r) }), "-")
}

var withoutApostrophes = strings.NewReplacer("'", "", "’", "")

// split returns the words of a phrase if it names no group and each of them does. Otherwise it returns the phrase.
func (l *groupList) split(m mention) (parts []mention) {
	if len(l.named(m)) > 0 {
		return []mention{m}
	}
	for word := range strings.FieldsSeq(m.text) {
		if part := (mention{word, m.domain}); len(l.named(part)) > 0 {
			parts = append(parts, part)
		} else if strings.ContainsFunc(word, isWordly) {
			return []mention{m}
		}
	}
	return parts
}

// findPhrases comes after the words. Its new groups are indexed last, so that the order of the rows decides no split.
func (m *mentions) findPhrases(l *groupList) {
	known := len(l.all)
	for i := range m.distinct {
		item := &m.distinct[i]
		if !isPhrase(item.text) {
			continue
		}
		for _, part := range l.split(item.mention) {
			id, err := l.find(part)
			if g := item.settle(l, id, err); g != nil && part == item.mention && !g.described() && g.phrase == "" {
				g.phrase = singleSpaced(item.text)
			}
		}
	}
	for _, g := range l.all[known:] {
		g.word = wordFor(g.phrase)
		l.index(g, false)
	}
}
