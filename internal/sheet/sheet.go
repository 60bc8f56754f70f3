// Package sheet reads and edits a table of text as spreadsheets save it. It does no I/O.
//
// encoding/csv would not do: it knows no CR as a line end, skips empty rows without counting them,
// and either refuses a stray quote or lets it swallow the rows that follow.
package sheet

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Error is a mistake in the file, with its remedy.
type Error struct {
	// Row is 0 for a mistake of the whole file.
	Row     int
	Message string
}

func (e *Error) Error() string {
	if e.Row == 0 {
		return e.Message
	}
	return fmt.Sprintf("row %d: %s", e.Row, e.Message)
}

// Row is a row below the header.
type Row struct {
	// Number counts from 1 as a spreadsheet does: empty rows count, and a line break in a cell does not.
	Number int
	// Cells has one trimmed cell for each of [Sheet.Columns]. The caller may keep it.
	Cells []string
	// Swallowed is empty unless a cell has line breaks.
	Swallowed []Swallowed
}

// Sheet is a table, and the form in which it was saved.
type Sheet struct {
	// text has no byte-order mark. It is UTF-8, but for the cells of a Windows-1252 file.
	text     string
	encoding encoding
	// header is at the start of the header row.
	header  scanner
	columns []string
	keyAt   int
	rows    int
}

// Read checks a whole table. Its header is the first row that has the column key, which is given in
// lower case. An error is an [*Error].
func Read(data []byte, key string) (*Sheet, error) {
	text, enc, err := decode(data)
	if err != nil {
		return nil, err
	}
	header, err := findHeader(text, key)
	if err != nil {
		return nil, err
	}
	s := &Sheet{text: text, encoding: enc, header: header}
	if err := s.check(key); err != nil {
		return nil, err
	}
	return s, nil
}

// Columns are the header's names, trimmed and in lower case. An unnamed column has "". Empty
// columns at the right are left out.
func (s *Sheet) Columns() []string { return slices.Clone(s.columns) }

// HeaderRow is the number of the header's row.
func (s *Sheet) HeaderRow() int { return s.header.row + 1 }

// Len is the number of [Sheet.Rows].
func (s *Sheet) Len() int { return s.rows }

// Rows yields the rows below the header that are not empty.
func (s *Sheet) Rows() iter.Seq[Row] {
	return func(yield func(Row) bool) {
		for scan := s.atHeaderEnd(); scan.next(); {
			if scan.filled() == 0 {
				continue
			}
			cells := make([]string, len(s.columns))
			for i := range min(len(cells), len(scan.cells)) {
				cells[i] = value(scan.cells[i])
			}
			if !yield(Row{scan.row, cells, scan.swallowed(s.keyAt)}) {
				return
			}
		}
	}
}

// atHeaderEnd returns a scanner that has just read the header.
func (s *Sheet) atHeaderEnd() *scanner {
	scan := &scanner{text: s.text, separator: s.header.separator, pos: s.header.pos, row: s.header.row}
	scan.next()
	return scan
}

// check finds the columns, and every mistake that would make [Sheet.Rows] misread.
func (s *Sheet) check(key string) error {
	scan := s.atHeaderEnd()
	names, err := columnNames(scan)
	if err != nil {
		return err
	}
	keyAt, width := slices.Index(names, key), scan.filled()
	for scan.next() {
		filled := scan.filled()
		if filled == 0 {
			continue
		}
		if filled > len(names) {
			return &Error{scan.row, fmt.Sprintf(
				"the row has %d cells, but the header has %d; put quotes around a cell that contains a %s, or name the column in row %d",
				filled, len(names), separatorName(scan.separator), s.HeaderRow())}
		}
		if keyAt < filled && strings.EqualFold(value(scan.cells[keyAt]), key) {
			return &Error{scan.row, fmt.Sprintf("the header of row %d is repeated here; delete this row", s.HeaderRow())}
		}
		if !s.encoding.allows(s.text[scan.start:scan.end], scan.cells) {
			return &Error{scan.row, "the row is not valid " + s.encoding.String() + "; " + saveAsCSV}
		}
		width = max(width, filled)
		s.rows++
	}
	s.columns, s.keyAt = names[:width], keyAt
	return scan.err
}
