package gatewayconfig

import (
	"cmp"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// description is what one entry of YAML, or one row, says of a group. What it leaves out is empty or nil.
type description struct {
	ID       string
	Name     string `json:",omitempty"`
	Type     string `json:",omitempty"`
	Priority *int   `json:",omitempty"`
	Protect  *bool  `json:",omitempty"`
	// Elsewhere is set if the participating plugin sends the group's calls to another server.
	Elsewhere bool `json:",omitempty"`

	row int
}

// or fills what is left out from another description.
func (a description) or(b description) description {
	a.Name, a.Type = cmp.Or(a.Name, b.Name), cmp.Or(a.Type, b.Type)
	a.Priority, a.Protect = cmp.Or(a.Priority, b.Priority), cmp.Or(a.Protect, b.Protect)
	return a
}

// listedGroup is a group that a directory file, or the YAML beside it, has.
type listedGroup struct {
	id string
	// These are what each plugin's YAML says, and the group's own row. Each may be nil.
	ofUsers, ofCalls, ofRow *description
	// word is the plain word that made the group, and row is where a cell first named it.
	word string
	row  int
	// phrase is the name with spaces that a cell gives a group that is not described.
	phrase string
	// members are MCPTT IDs from the file, in the order of its rows.
	members []string
}

func (g *listedGroup) described() bool { return g.ofUsers != nil || g.ofCalls != nil || g.ofRow != nil }

// settings gives a plugin's own word precedence, and leaves nothing out.
func (g *listedGroup) settings(own *description) description {
	var all description
	for _, said := range []*description{own, g.ofRow, g.ofUsers, g.ofCalls} {
		if said != nil {
			all = all.or(*said)
		}
	}
	return all.or(description{Name: cmp.Or(g.phrase, g.word, userPart(g.id)), Type: GroupPrearranged, Priority: new(0), Protect: new(false)})
}

// words are the user part and the names of a group, in lower case.
func (g *listedGroup) words() []string {
	user := userPart(g.id)
	if plain, err := url.PathUnescape(user); err == nil {
		user = plain
	}
	words := []string{strings.ToLower(user)}
	if g.phrase != "" {
		words = append(words, strings.ToLower(g.phrase))
	}
	for _, said := range []*description{g.ofUsers, g.ofCalls, g.ofRow} {
		if said != nil && said.Name != "" && !slices.Contains(words, strings.ToLower(said.Name)) {
			words = append(words, strings.ToLower(said.Name))
		}
	}
	return words
}

// groupList holds the groups, and finds the one that an item of a cell means.
type groupList struct {
	// ofUsers and ofCalls are from the YAML of the participating and of the controlling plugin.
	ofUsers, ofCalls []description

	all  []*listedGroup
	byID map[string]*listedGroup
	// byWord has the groups that are described, or named by URI. So the order of the rows does not matter to it.
	byWord map[string][]*listedGroup
	// byWordAt has every group, by its word and the domain of its ID.
	byWordAt map[mention][]*listedGroup
}

func newGroupList(ofUsers, ofCalls []description) *groupList {
	l := &groupList{
		ofUsers: ofUsers, ofCalls: ofCalls,
		byID: map[string]*listedGroup{}, byWord: map[string][]*listedGroup{}, byWordAt: map[mention][]*listedGroup{},
	}
	for i, said := range ofUsers {
		l.withID(said.ID).ofUsers = &ofUsers[i]
	}
	for i, said := range ofCalls {
		l.withID(said.ID).ofCalls = &ofCalls[i]
	}
	return l
}

// withID adds the group if it is new.
func (l *groupList) withID(id string) *listedGroup {
	g := l.byID[id]
	if g == nil {
		g = &listedGroup{id: id}
		l.byID[id], l.all = g, append(l.all, g)
	}
	return g
}

func (l *groupList) describeInRow(f *directoryFile, said description) {
	g := l.withID(said.ID)
	if g.ofRow != nil {
		f.fail(cell{said.row, idColumn}, "the group %s is also in row %d; change or remove one", said.ID, g.ofRow.row)
		return
	}
	g.ofRow = &said
	for _, yaml := range []*description{g.ofUsers, g.ofCalls} {
		if yaml == nil {
			continue
		}
		a, b := said.or(*yaml), yaml.or(said)
		differs := func(column string, same bool) {
			if !same {
				f.fail(cell{said.row, column}, "differs from what the YAML file says of %s under groups; remove it there, or make the two agree", said.ID)
			}
		}
		differs(nameColumn, a.Name == b.Name)
		differs(groupTypeColumn, a.Type == b.Type)
		differs("group_priority", a.Priority == nil || *a.Priority == *b.Priority)
		differs("group_protect", a.Protect == nil || *a.Protect == *b.Protect)
	}
}

// index lets words find a group: anybody's words, or only those of users in its domain.
func (l *groupList) index(g *listedGroup, anybody bool) {
	for _, word := range g.words() {
		if anybody {
			l.byWord[word] = append(l.byWord[word], g)
		}
		at := mention{word, hostPart(g.id)}
		l.byWordAt[at] = append(l.byWordAt[at], g)
	}
}

var plainWord = regexp.MustCompile(`^[\pL\pN][\pL\pM\pN._-]*$`)

// named returns the groups that a word or a phrase names.
func (l *groupList) named(m mention) []*listedGroup {
	spellings := []string{m.text}
	if isPhrase(m.text) {
		spellings = append(spellings, singleSpaced(m.text), wordFor(m.text))
	}
	for _, word := range spellings {
		word = strings.ToLower(word)
		if found := l.byWordAt[mention{word, m.domain}]; len(found) > 0 {
			return found
		} else if found = l.byWord[word]; len(found) > 0 {
			return found
		}
	}
	return nil
}

// find returns the ID that a word or a phrase stands for, in the cell of a user in its domain. No group need have that ID yet.
// The errors begin with the word in quotes.
func (l *groupList) find(m mention) (string, error) {
	switch found := l.named(m); {
	case len(found) == 1:
		return found[0].id, nil
	case len(found) > 1:
		return "", fmt.Errorf("%q could be %s or %s; write the ID of the one that you mean", m.text, found[0].id, found[1].id)
	case strings.Contains(m.text, "@"):
		if err := checkURI(m.text, true); err != nil {
			return "", err
		}
	}
	word := wordFor(m.text)
	switch {
	case !plainWord.MatchString(word):
		return "", fmt.Errorf("%q names no group; put commas between groups, and write a new group in letters and digits, "+
			"or give it a row of its own with id, name and group_type", m.text)
	case m.domain == "":
		return "", fmt.Errorf("%q names no group, and the user's ID has no domain for a new one; write the group's URI", m.text)
	}
	id := "sip:" + url.PathEscape(word) + "@" + m.domain
	return id, checkURI(id, false)
}
