package sheet

import "strings"

// Swallowed is a line inside a quoted cell that would be a row, but for the quotes. Two stray quotes,
// such as ditto marks, make one valid cell of all that lies between them.
type Swallowed struct {
	// Column is the index of the quoted cell.
	Column int
	// Key is what the line has in the place of the key column.
	Key string
	// LoneQuote means that the opening quote would be all of its cell.
	LoneQuote bool
}

func isLineEnd(r rune) bool { return r == '\n' || r == '\r' }

// swallowed searches the last row.
func (s *scanner) swallowed(keyAt int) (found []Swallowed) {
	if row := s.text[s.start:s.end]; strings.IndexByte(row, '\n') < 0 && strings.IndexByte(row, '\r') < 0 {
		return nil
	}
	for column, cell := range s.cells {
		if !strings.ContainsFunc(cell, isLineEnd) {
			continue
		}
		at, lone := keyAt-column, false // The first line starts in the cell's column.
		for i, line := range strings.FieldsFunc(cell, isLineEnd) {
			cells := strings.Split(line, string(s.separator))
			if i == 0 {
				lone = strings.TrimSpace(cells[0]) == `"`
			}
			if len(cells) > 1 && at >= 0 && at < len(cells) {
				found = append(found, Swallowed{column, value(cells[at]), lone})
			}
			at = keyAt
		}
	}
	return found
}
