package gatewayconfig

import (
	"cmp"
	"slices"
	"strings"
)

// maxCompared bounds the groups that are searched for likenesses which earn only a note.
const maxCompared = 5000

// findSlips maps each new group that is a near miss of a described one to that one.
func findSlips(l *groupList) map[*listedGroup]*listedGroup {
	if !slices.ContainsFunc(l.all, func(g *listedGroup) bool { return !g.described() }) {
		return nil
	}
	var described nearMisses[*listedGroup]
	for _, g := range l.all {
		if g.described() {
			for _, word := range g.words() {
				described.add(word, g)
			}
		}
	}
	slips := map[*listedGroup]*listedGroup{}
	for _, g := range l.all {
		if g.described() {
			continue
		}
		words := g.words()
		// The described groups come first. A namesake in a clearly different domain is another site's.
		if same := l.byWord[words[0]]; len(same) > 0 && same[0].described() {
			if a, b := hostPart(g.id), hostPart(same[0].id); a == b || digitsOf(a) == digitsOf(b) && editDistance(a, b) <= len(a)/8 {
				slips[g] = same[0]
			}
			continue
		}
		for _, word := range words {
			if meant, found := described.find(word); found {
				slips[g] = meant
			}
		}
	}
	return slips
}

// noteDoubts notes the new groups that may be slips, though nothing proves it.
func (m *mentions) noteDoubts(f *directoryFile) {
	bySize := slices.Clone(f.groups.all)
	slices.SortStableFunc(bySize, func(a, b *listedGroup) int { return cmp.Compare(b.weight(), a.weight()) })
	var larger nearMisses[*listedGroup]
	namesakes := map[string]*listedGroup{}
	for i, g := range bySize {
		words := g.words()
		if like := namesakes[words[0]]; !g.described() {
			if like == nil {
				like, _ = larger.find(words[0])
			}
			if slices.Contains(wordsForNone, words[0]) {
				f.note(cell{g.row, groupsColumn}, "%s is a real group, whose members hear each other; for no group, leave the cell empty", g.id)
			} else if like != nil {
				f.note(cell{g.row, groupsColumn}, "%s is a group of its own, but looks like %s; write %[2]s in the cell, or give the new group a row with a group_type", g.id, like.id)
			}
		}
		for _, word := range words {
			// A cell that holds the name "Fire, North" is read as two items.
			for part := range strings.FieldsFuncSeq(word, isSeparator) {
				namesakes[strings.TrimSpace(part)] = cmp.Or(namesakes[strings.TrimSpace(part)], g)
			}
			if i < maxCompared {
				larger.add(word, g)
			}
		}
	}
	for _, item := range m.distinct {
		switch g, at := item.groups[0], (cell{item.firstRow, groupsColumn}); {
		case len(item.groups) > 1:
			f.note(at, "%q is read as %d groups, since each word names one; put commas between them, or give a group of that name a row with a group_type", item.text, len(item.groups))
		case g.word != "" && g.word != wordFor(item.text):
			f.note(at, "%q is read as %s, whose ID follows the first row that names it; write %q here too", item.text, g.id, g.word)
		case g.phrase != "" && isPhrase(item.text) && !strings.EqualFold(g.phrase, singleSpaced(item.text)):
			f.note(at, "%q is read as %s, which is %q; write that here too, or give this group a row with a group_type", item.text, g.id, g.phrase)
		}
	}
}

// wordsForNone are what people write in a cell that should be empty.
var wordsForNone = strings.Fields("none no nil null na n.a. tbd false no-group no-groups keine aucun ninguno")

// noteUndescribed is for a site that lists another server's groups in YAML. A cell makes no group on that server.
func (f *directoryFile) noteUndescribed() {
	for _, g := range f.groups.all {
		if !g.described() {
			f.note(cell{g.row, groupsColumn}, "%s is not under groups, and no controlling plugin here hosts it; "+
				"correct it, or if the upstream server has it, give it a row with a group_type", g.id)
		}
	}
}

// weight says how sure it is that a group was meant.
func (g *listedGroup) weight() int {
	if g.described() {
		return maxFile
	}
	return len(g.members)
}
