package ladder

import (
	"bytes"
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"
	"unicode/utf8"
)

const (
	timeLayout = "2006-01-02 15:04:05.000Z"
	timeWidth  = 9
	// minLane and maxTitle bound the distance between two columns.
	minLane, maxTitle = 9, 24
)

// List returns a table of calls.
func List(calls []*Call) string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "#\tSTARTED\tSECONDS\tTYPE\tFROM\tTO\tUSERS\tOUTCOME")
	for _, c := range calls {
		fmt.Fprintf(table, "%d\t%s\t%.1f\t%s\t%s\t%s\t%d\t%s\n", c.Number, c.Started.Format(timeLayout), c.Seconds,
			cmp.Or(join(" ", c.Urgency, c.Type), "-"), cmp.Or(c.Caller, "-"), cmp.Or(c.Target, "-"), len(c.Users), c.Outcome)
	}
	table.Flush()
	return text.String()
}

// String draws the ladder. Each message is named beside its arrow, where a long reason has room.
func (ladder *Ladder) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "Call %d: %s, from %s to %s\nStarted: %s\nOutcome: %s\n", ladder.Number, cmp.Or(join(" ", ladder.Urgency, ladder.Type), "of unknown type"),
		cmp.Or(ladder.Caller, "an unknown caller"), cmp.Or(ladder.Target, "an unknown party"), ladder.Started.Format(timeLayout), ladder.Outcome)
	if ids := ladder.IDs; len(ids) > maxClients+1 {
		fmt.Fprintf(&text, "IDs:     %s and %d more\n", strings.Join(ids[:maxClients], ", "), len(ids)-maxClients)
	} else if len(ids) > 0 {
		fmt.Fprintf(&text, "IDs:     %s\n", strings.Join(ids, ", "))
	}
	names, wheres := fmt.Sprintf("%*s  ", timeWidth, "seconds"), strings.Repeat(" ", timeWidth+2)
	var lines []int // Where each column's line is.
	edge := 0
	for _, c := range ladder.Columns {
		name, where := title(c.Name), title(c.Where)
		width := max(minLane, utf8.RuneCountInString(name)+2, len(where)+2)
		names, wheres = names+fmt.Sprintf("%-*s", width, name), wheres+fmt.Sprintf("%-*s", width, where)
		lines, edge = append(lines, edge), edge+width
	}
	fmt.Fprintf(&text, "\n%s\n%s\n", strings.TrimRight(names, " "), strings.TrimRight(wheres, " "))
	for _, row := range ladder.Rows {
		fmt.Fprintf(&text, "%*.3f  %s  %s\n", timeWidth, row.Seconds, row.arrow(lines), row.words())
	}
	return text.String()
}

// title cuts a long name in its middle, since names often differ only at the end.
func title(name string) string {
	if runes := []rune(name); len(runes) > maxTitle {
		return string(runes[:maxTitle/2]) + "…" + string(runes[len(runes)-maxTitle/2+1:])
	}
	return name
}

func (row *Row) arrow(lines []int) []byte {
	picture := bytes.Repeat([]byte(" "), lines[len(lines)-1]+1)
	for _, at := range lines {
		picture[at] = '|'
	}
	from, to := lines[row.From], lines[row.To]
	for at := min(from, to) + 1; at < max(from, to); at++ {
		picture[at] = '-'
	}
	if from < to {
		picture[to-1] = '>'
	} else {
		picture[to+1] = '<'
	}
	return picture
}

func (row *Row) words() string {
	words := join(": ", row.Message, row.Detail)
	if row.Failed {
		words = "! " + words
	}
	if row.Times > 1 {
		words += fmt.Sprintf(" (sent %d times)", row.Times)
	}
	if row.saysWho && len(row.Users) > 0 {
		words += "  [" + some(row.Users) + "]"
	}
	return words
}
