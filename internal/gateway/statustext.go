package gateway

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
)

// rowsShown keeps a large site's tables short enough to read.
const rowsShown = 200

// Text returns the status for a person, with its problems first. Each array of objects
// in a plugin's status is a table, and each other member a line.
func (s *Status) Text() string {
	var text strings.Builder
	state := cmp.Or(s.Problem, "ready")
	if len(s.Problems) > 0 {
		state += ", with problems"
		fmt.Fprintln(&text, "Problems")
		for _, problem := range s.Problems {
			fmt.Fprintf(&text, "  %s\n", printable(problem))
		}
		fmt.Fprintln(&text)
	}
	fmt.Fprintf(&text, "mcptt-gateway %s, pid %d, started %s: %s\n",
		printable(s.Version), s.PID, s.Started.Format(time.DateTime), printable(state))
	fmt.Fprintf(&text, "SIP: %s\n", printable(strings.Join(s.SIP, ", ")))
	if s.Filter != nil {
		if fmt.Fprintf(&text, "\n%s\n", s.Filter.text(s.Plugins)); s.Filter.Rows == 0 {
			return text.String()
		}
	}
	for _, p := range s.Plugins {
		fmt.Fprintf(&text, "\nPlugin %s, pid %d, restarts %d\n", printable(p.Name), p.PID, p.Restarts)
		if p.Problem != "" {
			fmt.Fprintf(&text, "  %s\n", printable(p.Problem))
		}
		for _, m := range members(p.Status) {
			if len(s.Problems) == 0 || m.problems() == nil { // An older gateway does not gather them.
				writeMember(&text, m)
			}
		}
	}
	return text.String()
}

type member struct {
	name  string
	value json.RawMessage
}

// members returns an object's members in their order, or nil for any other value.
func members(object json.RawMessage) []member {
	decoder := json.NewDecoder(bytes.NewReader(object))
	if open, err := decoder.Token(); err != nil || open != json.Delim('{') {
		return nil
	}
	var found []member
	for decoder.More() {
		key, err := decoder.Token()
		m := member{name: fmt.Sprint(key)}
		if err != nil || decoder.Decode(&m.value) != nil {
			return nil
		}
		found = append(found, m)
	}
	return found
}

func writeMember(w io.Writer, m member) {
	var rows []json.RawMessage
	switch err := json.Unmarshal(m.value, &rows); {
	case err != nil || (len(rows) > 0 && members(rows[0]) == nil):
		fmt.Fprintf(w, "  %s: %s\n", printable(m.name), cell(m.value))
	case len(rows) == 0:
		fmt.Fprintf(w, "  %s: none\n", printable(m.name))
	default:
		fmt.Fprintf(w, "  %s: %d\n", printable(m.name), len(rows))
		if writeTable(w, rows[:min(len(rows), rowsShown)]); len(rows) > rowsShown {
			fmt.Fprintf(w, "    and %d more; narrow the list with --user or --group, or see them all with --json\n", len(rows)-rowsShown)
		}
	}
}

func writeTable(w io.Writer, rows []json.RawMessage) {
	var columns []string
	cells := make([]map[string]string, len(rows))
	for i, row := range rows {
		cells[i] = map[string]string{}
		next := len(columns) // A column that earlier rows left out goes before the one that follows it here.
		for _, m := range slices.Backward(withoutRepeatedFault(members(row))) {
			name := strings.ToUpper(printable(m.name))
			if cells[i][name] = cell(m.value); !slices.Contains(columns, name) {
				columns = slices.Insert(columns, next, name)
			}
			next = slices.Index(columns, name)
		}
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "    "+strings.Join(columns, "\t"))
	for _, row := range cells {
		line := make([]string, len(columns))
		for i, name := range columns {
			line[i] = cmp.Or(row[name], "-")
		}
		fmt.Fprintln(table, "    "+strings.Join(line, "\t"))
	}
	table.Flush()
}

// withoutRepeatedFault leaves out a row's "fault" if its "state" says as much.
func withoutRepeatedFault(row []member) []member {
	i := slices.IndexFunc(row, func(m member) bool { return m.name == "state" })
	if i < 0 {
		return row
	}
	state := cell(row[i].value)
	return slices.DeleteFunc(row, func(m member) bool {
		return m.name == "fault" && (cell(m.value) == "" || cell(m.value) == state)
	})
}

func cell(value json.RawMessage) string {
	var text string
	if json.Unmarshal(value, &text) == nil {
		if when, err := time.Parse(time.RFC3339Nano, text); err == nil {
			return when.Local().Format(time.DateTime) // As in the log.
		}
		return printable(text)
	}
	var list []string
	if json.Unmarshal(value, &list) == nil {
		return printable(strings.Join(list, ", "))
	}
	return printable(string(value))
}

// printable keeps a name from the network from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}
