package keyring

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Trouble is a kind of problem.
type Trouble string

// The troubles, the worst first.
const (
	Missing   Trouble = "missing"
	Ending    Trouble = "ending"
	BadSource Trouble = "source"
)

// Problem is a warning with all the users who share it, or a fault.
type Problem struct {
	Trouble Trouble
	// Text stays the same while the problem does, whoever has it.
	Text  string
	Users []string
}

func (p Problem) String() string {
	if len(p.Users) == 0 {
		return p.Text
	}
	return fmt.Sprintf("%s (for %s)", p.Text, Some(p.Users))
}

// Some names the first few of a list, and counts the rest.
func Some(names []string) string {
	const named = 3
	if len(names) > named {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:named], ", "), len(names)-named)
	}
	return strings.Join(names, ", ")
}

// Problems words a report for an operator. Missing keys come first, and then those that end soonest.
func (report *Report) Problems() (list []Problem) {
	users := map[Warning][]string{}
	for _, user := range slices.Sorted(maps.Keys(report.Warnings)) {
		for _, w := range report.Warnings[user] {
			users[w] = append(users[w], user)
		}
	}
	for _, w := range slices.SortedFunc(maps.Keys(users), func(a, b Warning) int {
		return cmp.Or(a.Until.Compare(b.Until), cmp.Compare(a.Group, b.Group), cmp.Compare(a.Detail, b.Detail))
	}) {
		what := "user key"
		if w.Group != "" {
			what = "key of the protected group " + w.Group
		}
		p := Problem{Missing, fmt.Sprintf("there is no valid %s: %s", what, w.Detail), slices.DeleteFunc(users[w], func(user string) bool { return user == "" })}
		if !w.Until.IsZero() {
			p.Trouble, p.Text = Ending, fmt.Sprintf("the last %s runs out at %s: %s", what, timeText(w.Until), w.Detail)
		}
		list = append(list, p)
	}
	for _, f := range report.Faults {
		list = append(list, Problem{Trouble: BadSource, Text: fmt.Sprintf("keys from %s: %s", f.Source, f.Cause)})
	}
	return list
}
