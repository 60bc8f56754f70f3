package sheet

import (
	"fmt"
	"strings"
)

// scanner splits text into rows and cells (RFC 4180, with any separator and line end).
type scanner struct {
	text      string
	separator byte
	// pos is where the next row starts.
	pos int
	err error

	// These describe the last row: its number, where it starts and where its line end does.
	row, start, end int
	// cells are as they stand in the text, with their quotes and padding. The next row reuses the slice.
	cells []string
}

// next reads a row. It is false at the end of the text, and after a mistake.
func (s *scanner) next() bool {
	if s.pos >= len(s.text) {
		return false
	}
	s.row++
	s.start, s.cells = s.pos, s.cells[:0]
	for from := s.pos; ; from = s.end + 1 {
		if s.end = s.cellEnd(from); s.end < 0 {
			s.err = &Error{s.row, fmt.Sprintf(
				`a quote (") opens the cell in column %s and is not closed at its end; close it, and double each quote inside the cell`,
				letters(len(s.cells)))}
			return false
		}
		s.cells = append(s.cells, s.text[from:s.end])
		if s.end == len(s.text) || s.text[s.end] != s.separator {
			break
		}
	}
	s.pos = min(s.end+1, len(s.text))
	if strings.HasPrefix(s.text[s.end:], "\r\n") {
		s.pos++
	}
	return true
}

// cellEnd is the offset after the cell that starts at from, or -1 if its quotes are wrong.
func (s *scanner) cellEnd(from int) int {
	plain := s.delimiter(from)
	open := strings.IndexByte(s.text[from:plain], '"')
	if open < 0 || !blank(s.text[from:from+open]) {
		return plain
	}
	length := quotedLength(s.text[from+open:])
	if length < 0 {
		return -1
	}
	after := from + open + length
	if after <= plain {
		return plain // Text may follow the quotes, as in: "Big" Bob.
	}
	// Text after the quote shows that it opens a later cell, and closes nothing.
	if end := s.delimiter(after); blank(s.text[after:end]) {
		return end
	}
	return -1
}

func (s *scanner) delimiter(from int) int {
	rest, separator := s.text[from:], s.separator
	for i := range len(rest) {
		if c := rest[i]; c == separator || c == '\n' || c == '\r' {
			return from + i
		}
	}
	return len(s.text)
}

// filled counts the last row's cells up to the last that is not empty.
func (s *scanner) filled() int {
	n := len(s.cells)
	for n > 0 && value(s.cells[n-1]) == "" {
		n--
	}
	return n
}

// quotedLength is the length of the quoted part with which text starts, or -1 if it has no end.
func quotedLength(text string) int {
	for i := 1; ; i++ {
		next := strings.IndexByte(text[i:], '"')
		if next < 0 {
			return -1
		}
		if i += next + 1; i == len(text) || text[i] != '"' {
			return i
		}
	}
}

// letters names a column as a spreadsheet does: 0 is A, and 26 is AA.
func letters(column int) string {
	last := string(rune('A' + column%26))
	if column < 26 {
		return last
	}
	return letters(column/26-1) + last
}
