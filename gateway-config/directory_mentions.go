package gatewayconfig

import (
	"cmp"
	"iter"
	"slices"
	"strconv"
	"strings"
)

// mention is an item of a cell of groups. A word comes with the domain of its row's user, and a URI with none.
type mention struct{ text, domain string }

// mentions gathers the cells of groups, since a row may name a group that a later row describes. Each distinct item is
// resolved once.
type mentions struct {
	seen     map[mention]int32
	distinct []mentioned
	// items has the indexes in distinct of all users' items, and ends says where each user's end.
	items []int32
	ends  []int
}

type mentioned struct {
	mention
	firstRow, rows int
	// secret keeps the text out of messages.
	secret bool
	// Resolving it sets groups or fault. Only a phrase can stand for more than one group.
	groups []*listedGroup
	fault  string
}

func isSeparator(r rune) bool { return r == ',' || r == ';' || r == '|' || r == '\n' || r == '\r' }

func isURI(text string) bool {
	scheme, _, found := strings.Cut(text, ":")
	return found && (strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips") || strings.EqualFold(scheme, "tel"))
}

// itemsOf splits a cell of groups. Spaces separate only URIs, since a name may hold them.
func itemsOf(cell string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for part := range strings.FieldsFuncSeq(cell, isSeparator) {
			if part = strings.TrimSpace(part); !isURI(part) {
				if part != "" && !yield(part) {
					return
				}
				continue
			}
			for item := range strings.FieldsSeq(part) {
				if !yield(item) {
					return
				}
			}
		}
	}
}

// add takes the cell of the next user.
func (m *mentions) add(cell, userID string, row int, secret func(string) bool) {
	if m.seen == nil {
		m.seen = map[mention]int32{}
	}
	domain := hostPart(userID)
	for text := range itemsOf(cell) {
		item := mention{text, domain}
		if isURI(text) {
			item.domain = ""
		}
		i, known := m.seen[item]
		if !known {
			item.text, i = strings.Clone(text), int32(len(m.distinct))
			m.seen[item], m.distinct = i, append(m.distinct, mentioned{mention: item, firstRow: row, secret: secret(text)})
		}
		m.distinct[i].rows++
		m.items = append(m.items, i)
	}
	m.ends = append(m.ends, len(m.items))
}

// resolve gives the file's users their groups, and the groups their members.
func (m *mentions) resolve(f *directoryFile) {
	m.findGroups(f.groups)
	var slips map[*listedGroup]*listedGroup
	if !f.checked() {
		slips = findSlips(f.groups)
	}
	sizes := map[*listedGroup]int{}
	for _, item := range m.distinct {
		for _, g := range item.groups {
			sizes[g] += item.rows
		}
	}
	for _, g := range f.groups.all {
		g.members = slices.Grow(g.members, sizes[g])
	}
	ids, start := make([]string, 0, len(m.items)), 0
	for i, end := range m.ends {
		user, first := &f.users[i], len(ids)
		for _, item := range m.items[start:end] {
			at := cell{f.rows[i], groupsColumn}
			if fault := m.distinct[item].fault; fault != "" {
				f.fail(at, "%s", fault)
			}
			for _, g := range m.distinct[item].groups {
				switch {
				case slips[g] != nil:
					f.fail(at, "%s would be a new group; did you mean %s? If it is another group, give it a row of its own with a group_type", g.id, slips[g].id)
				case len(g.members) == 0 || g.members[len(g.members)-1] != user.ID:
					g.members, ids = append(g.members, user.ID), append(ids, g.id)
				}
			}
		}
		if start = end; len(ids) > first {
			user.Groups = slices.Clip(ids[first:])
		}
	}
	if len(f.failed) == 0 && !f.checked() {
		m.noteDoubts(f)
	}
}

// findGroups takes the URIs first, since words may refer to their groups.
func (m *mentions) findGroups(l *groupList) {
	for i := range m.distinct {
		if item := &m.distinct[i]; isURI(item.text) {
			id, err := normalise("uri", item.text, "")
			item.settle(l, id, err)
		}
	}
	for _, g := range l.all {
		l.index(g, true)
	}
	for i := range m.distinct {
		if item := &m.distinct[i]; !isURI(item.text) && !isPhrase(item.text) {
			known := len(l.all)
			id, err := l.find(item.mention)
			if g := item.settle(l, id, err); len(l.all) > known {
				g.word = item.text
				l.index(g, false)
			}
		}
	}
	m.findPhrases(l)
}

// settle returns the group, or nil after an error.
func (item *mentioned) settle(l *groupList, id string, err error) *listedGroup {
	if err != nil {
		if item.fault = err.Error(); item.secret {
			item.fault = strings.Replace(item.fault, strconv.Quote(item.text), "an item", 1)
		}
		return nil
	}
	g := l.withID(id)
	g.row, item.groups = cmp.Or(g.row, item.firstRow), append(item.groups, g)
	return g
}
