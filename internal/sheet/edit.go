package sheet

import (
	"cmp"
	"slices"
	"strings"
)

// Cell is a cell to write.
type Cell struct {
	// Column is one of [Sheet.Columns], or else the name of a new one.
	Column string
	// Text is valid UTF-8 without NUL. Padding at its end is not kept.
	Text string
	// Typed says that Text is meant as a number or a truth value, and need not stay text.
	Typed bool
}

// Bytes is the file. An edit changes no byte of another row, unless it changes [Sheet.Encoding].
func (s *Sheet) Bytes() []byte { return s.encoding.encode(s.text) }

// Encoding is "UTF-8", "UTF-16" or "Windows-1252".
func (s *Sheet) Encoding() string { return s.encoding.String() }

// Append adds a row at the end, and returns its number. It adds the columns that are missing. A
// Windows-1252 file becomes UTF-8 with a byte-order mark if a cell needs that.
func (s *Sheet) Append(cells ...Cell) int {
	if s.encoding.charset == charset1252 && slices.ContainsFunc(cells, func(c Cell) bool {
		_, fits := to1252(c.Text)
		return !fits
	}) {
		s.convertToUTF8()
	}
	for _, c := range cells {
		if !slices.Contains(s.columns, c.Column) {
			s.addColumn(c.Column)
		}
	}
	scan := s.atHeaderEnd()
	// A file has quotes around every cell if even its header has them.
	quoteAll := strings.HasPrefix(scan.cells[scan.filled()-1], `"`)
	row := make([]string, len(scan.cells))
	for _, c := range cells {
		text := strings.TrimRightFunc(c.Text, isPadding)
		if !c.Typed {
			text = guarded(text)
		}
		row[slices.Index(s.columns, c.Column)] = s.format(text, quoteAll)
	}
	lineEnd := cmp.Or(s.text[scan.end:scan.pos], firstLineEnd(s.text))
	for scan.next() {
	}
	if scan.end == len(s.text) {
		s.text += lineEnd + s.join(row)
	} else {
		s.text += s.join(row) + lineEnd
	}
	s.rows++
	return scan.row + 1
}

// Remove deletes the row with this number, if it is one of [Sheet.Rows]. The rows below it move up.
func (s *Sheet) Remove(number int) {
	scan := s.atHeaderEnd()
	for previousEnd := scan.end; scan.next(); previousEnd = scan.end {
		if scan.row != number || scan.filled() == 0 {
			continue
		}
		from := scan.start
		if scan.end == len(s.text) {
			from = previousEnd // The file still ends without a line end.
		}
		s.text = s.text[:from] + s.text[scan.pos:]
		s.rows--
		return
	}
}

// addColumn names the first column that is empty and has none in use to its right.
func (s *Sheet) addColumn(name string) {
	scan := s.atHeaderEnd()
	cell := s.format(name, strings.HasPrefix(scan.cells[scan.filled()-1], `"`))
	if at := len(s.columns); at < len(scan.cells) {
		scan.cells[at] = cell
	} else {
		scan.cells = append(scan.cells, cell)
	}
	s.text = s.text[:scan.start] + s.join(scan.cells) + s.text[scan.end:]
	s.columns = append(s.columns, name)
}

// format quotes every separator, since LibreOffice splits at all three unless told otherwise.
func (s *Sheet) format(text string, quote bool) string {
	if s.encoding.charset == charset1252 {
		text, _ = to1252(text)
	}
	if quote || strings.ContainsAny(text, "\",;\t\r\n"+string(s.header.separator)) {
		return `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
	}
	return text
}

func (s *Sheet) join(cells []string) string { return strings.Join(cells, string(s.header.separator)) }

func (s *Sheet) convertToUTF8() {
	var text strings.Builder
	headerAt := 0
	for scan := (scanner{text: s.text, separator: s.header.separator}); scan.next(); {
		if scan.start == s.header.pos {
			headerAt = text.Len()
		}
		for i, cell := range scan.cells {
			scan.cells[i] = toUTF8(cell)
		}
		text.WriteString(s.join(scan.cells) + s.text[scan.end:scan.pos])
	}
	s.text, s.header.pos, s.encoding = text.String(), headerAt, encoding{charsetUTF8, true}
}

func firstLineEnd(text string) string {
	switch at := strings.IndexAny(text, "\r\n"); {
	case at < 0:
		return "\n"
	case strings.HasPrefix(text[at:], "\r\n"):
		return "\r\n"
	default:
		return text[at : at+1]
	}
}
