package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// maxTitleRows is how many rows with text may stand above the header.
const maxTitleRows = 100

// sepLine is how a first line tells Excel the separator.
var sepLine = regexp.MustCompile(`(?i)^ *"? *sep *= *([\t,;|:^~])`)

// findHeader returns a scanner at the start of the header, with the separator that gives it the most
// columns. A sep= line is only the first guess, since it survives being saved with another separator.
func findHeader(text, key string) (scanner, error) {
	separators := ",;\t"
	if match := sepLine.FindStringSubmatch(text); match != nil {
		separators = match[1] + separators
	}
	var best scanner
	var mistake error
	most := 0
	for _, separator := range []byte(separators) {
		scan := scanner{text: text, separator: separator}
		if scan.seek(key) && len(scan.cells) > most {
			best, most = scanner{separator: separator, pos: scan.start, row: scan.row - 1}, len(scan.cells)
		}
		// A wrong separator makes good quotes look wrong, so only one that never closes is sure.
		if scan.err != nil && strings.Count(text, `"`)%2 == 1 && mistake == nil {
			mistake = scan.err
		}
	}
	switch {
	case most > 0:
		return best, nil
	case mistake != nil:
		return best, mistake
	case blank(text):
		return best, &Error{1, fmt.Sprintf("the file is empty; give it a header row with a column named %q", key)}
	}
	return best, &Error{1, fmt.Sprintf(
		"no row has a column named %q; put a header row above the others, with commas, semicolons or tabs between its names", key)}
}

// seek reads up to the first row that has the column.
func (s *scanner) seek(column string) bool {
	for titles := 0; titles <= maxTitleRows && s.next(); {
		if slices.ContainsFunc(s.cells, func(cell string) bool { return strings.EqualFold(value(cell), column) }) {
			return true
		}
		if s.filled() > 0 {
			titles++
		}
	}
	return false
}

// columnNames reads the last row as the header.
func columnNames(scan *scanner) ([]string, error) {
	names, seen := make([]string, len(scan.cells)), map[string]int{}
	for i, cell := range scan.cells {
		name := strings.ToLower(strings.Join(strings.FieldsFunc(value(cell), isPadding), " "))
		if first, found := seen[name]; found && name != "" {
			return nil, &Error{scan.row, fmt.Sprintf("columns %s and %s are both named %q; rename or delete one", letters(first), letters(i), name)}
		}
		names[i], seen[name] = name, i
	}
	return names, nil
}

func separatorName(separator byte) string {
	switch separator {
	case ',':
		return "comma"
	case ';':
		return "semicolon"
	case '\t':
		return "tab"
	}
	return fmt.Sprintf("%q", string(separator))
}
