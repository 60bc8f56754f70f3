package directory

import (
	"cmp"
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

const (
	// maxWords bounds the work of a search. Further words are ignored.
	maxWords = 8
	// edge stands around each field of an entry's text. No folded text has it.
	edge = "\x00"
)

// rank is how well a user matches a query. The lowest is the best.
type rank int

const (
	wholeField rank = iota
	startOfField
	startsOfWords
	anywhere
	ranks
)

// entry is what a search sees of one user.
type entry struct {
	position int // In config.Users.
	// text has the folded fields, the name first. short is the part of it before the whole URIs, whose scheme and
	// domain say little about a user.
	text, short string
}

// newEntries returns the users in the order of their names.
func newEntries(users []gatewayconfig.User) []entry {
	entries := make([]entry, len(users))
	for i := range users {
		u := &users[i]
		id, alias := fold(u.ID), fold(u.Alias)
		uris := id + edge + alias + edge
		text := strings.Join([]string{"", fold(u.Name), fold(u.Login), foldUserPart(u.ID), foldUserPart(u.Alias), uris}, edge)
		entries[i] = entry{i, text, text[:len(text)-len(uris)]}
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Or(strings.Compare(a.text, b.text), a.position-b.position) })
	return entries
}

// foldUserPart takes the part of a URI that a console shows.
func foldUserPart(uri string) string {
	_, user, _ := strings.Cut(uri, ":")
	user, _, _ = strings.Cut(user, "@")
	if plain, err := url.PathUnescape(user); err == nil {
		user = plain
	}
	return fold(user)
}

// Search finds those of a user's [Directory.Contacts] whose name, alias, login and ID have all the words of a query,
// whatever their case and accents. It returns at most limit, and counts them all. The best matches come first. Of
// equals, those who share a group with u come first, and then the order is by name.
//
// It reads every user, and the first search builds an index, so it must stay off the event loop.
func (d *Directory) Search(u *gatewayconfig.User, text string, limit int) (found []*gatewayconfig.User, total int) {
	q, near := newQuery(text), make([]bool, len(d.config.Users))
	for _, group := range u.Groups {
		for _, position := range d.members[group] {
			near[position] = true
		}
	}
	var best [2 * ranks][]*gatewayconfig.User
	self := d.ExactUser(u.ID)
	for _, e := range d.entries() {
		other := &d.config.Users[e.position]
		if !near[e.position] && !u.Rights.PrivateCalls || other == self || !q.matches(e) {
			continue
		}
		total++
		class := 2 * q.rank(e)
		if !near[e.position] {
			class++
		}
		if len(best[class]) < limit {
			best[class] = append(best[class], other)
		}
	}
	found = slices.Concat(best[:]...)
	return found[:min(len(found), limit)], total
}

// Contact finds one of a user's [Directory.Contacts] by MCPTT ID. It gives nil for anyone else.
func (d *Directory) Contact(u *gatewayconfig.User, id string) *gatewayconfig.User {
	other := d.User(id)
	if other == nil || other.ID == u.ID {
		return nil
	}
	if u.Rights.PrivateCalls || slices.ContainsFunc(u.Groups, func(group string) bool { return slices.Contains(other.Groups, group) }) {
		return other
	}
	return nil
}

type query struct {
	words        []string
	start, whole string // The whole query, as it stands at the start of a field and as a field.
}

func newQuery(text string) query {
	text = fold(text)
	words := strings.FieldsFunc(text, func(r rune) bool { return r == ' ' || r == ',' }) // As in "Smith, Ann".
	return query{words[:min(len(words), maxWords)], edge + text, edge + text + edge}
}

func (q query) matches(e entry) bool {
	return !slices.ContainsFunc(q.words, func(word string) bool { return !strings.Contains(e.text, word) })
}

func (q query) rank(e entry) rank {
	switch {
	case len(q.words) == 0:
		return anywhere
	case strings.Contains(e.text, q.whole):
		return wholeField
	case strings.Contains(e.short, q.start):
		return startOfField
	case slices.ContainsFunc(q.words, func(word string) bool { return !startsWord(e.short, word) }):
		return anywhere
	}
	return startsOfWords
}

// startsWord reports whether a word of the text starts with the prefix.
func startsWord(text, prefix string) bool {
	for from := 0; ; from++ {
		n := strings.Index(text[from:], prefix)
		if n < 0 {
			return false
		}
		from += n
		if before, _ := utf8.DecodeLastRuneInString(text[:from]); !unicode.IsLetter(before) && !unicode.IsDigit(before) {
			return true
		}
	}
}
