package sheet_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sheet"
)

func utf16Of(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

// forms are one table, each as some program or person saves it.
var forms = map[string]string{
	"comma":                  "id,name\na,Zoë\nb,\n",
	"semicolon and CRLF":     "id;name\r\na;Zoë\r\nb;\r\n",
	"tab and CR":             "id\tname\ra\tZoë\rb\t\r",
	"mark":                   "\uFEFFid,name\na,Zoë\nb,\n",
	"Windows-1252":           "id;name\r\na\xA0;Zo\xEB\r\nb;\r\n",
	"UTF-16LE":               utf16Of(binary.LittleEndian, "\uFEFFid\tname\r\na\tZoë\r\nb\t\r\n"),
	"UTF-16BE":               utf16Of(binary.BigEndian, "\uFEFFid\tname\r\na\tZoë\r\nb\t\r\n"),
	"UTF-16LE without mark":  utf16Of(binary.LittleEndian, "Список\nid,name\na,Zoë\nb\n"),
	"UTF-16BE without mark":  utf16Of(binary.BigEndian, "🚒 Список\nid,name\na,Zoë\nb\n"),
	"sep":                    "sep=|\nid|name\na|Zoë\nb\n",
	"sep, quoted and padded": "\"sep=|\"|\nid|name\na|Zoë\nb\n",
	"sep, saved again":       "sep=;,\nid,name\na,Zoë\nb,\n",
	"title":                  "Users by name, ID;;\n\"Fire\" brigade\n;;\nID; Name ;\na;Zoë;\nb;;\n",
	"empty rows and columns": "\n,,,\nid,name,,\n\na,Zoë,,,,\n, ,\"\"\nb\n,,\n\n",
	"quotes":                 "\"id\",\"name\"\n\"a\", \"Zoë\" \n\"b\",\"\"\n",
	"padding":                "id\u00A0, name\n\u200Ba ,\u00A0Zoë\u202F\nb\n\x1A",
	"no final line end":      "id,name\r\na,Zoë\r\nb",
}

func read(t require.TestingT, text string) *sheet.Sheet {
	s, err := sheet.Read([]byte(text), "id")
	require.NoError(t, err)
	return s
}

func cells(s *sheet.Sheet) (all [][]string) {
	for row := range s.Rows() {
		all = append(all, row.Cells)
	}
	return all
}

func TestEveryFormIsReadAlike(t *testing.T) {
	for name, text := range forms {
		t.Run(name, func(t *testing.T) {
			s := read(t, text)
			require.Equal(t, []string{"id", "name"}, s.Columns())
			require.Equal(t, [][]string{{"a", "Zoë"}, {"b", ""}}, cells(s))
			require.Equal(t, 2, s.Len())
			require.Equal(t, text, string(s.Bytes()))
		})
	}
}

func TestRowsAreNumberedAsInASpreadsheet(t *testing.T) {
	s := read(t, "Users\n\n,id,Public\u00A0 ID\n,a,\"x\ny, \"\"z\"\"\"\n\nnote,b,\"Big\" Bob\n,c,12\" disc\n")
	require.Equal(t, 3, s.HeaderRow())
	require.Equal(t, []string{"", "id", "public id"}, s.Columns())
	require.Equal(t, []sheet.Row{
		{Number: 4, Cells: []string{"", "a", "x\ny, \"z\""}, Swallowed: []sheet.Swallowed{{Column: 2, Key: `""z"""`}}},
		{Number: 6, Cells: []string{"note", "b", `"Big" Bob`}},
		{Number: 7, Cells: []string{"", "c", `12" disc`}},
	}, slices.Collect(s.Rows()))
}

func TestCellsOfTwoEncodingsInOneFile(t *testing.T) {
	require.Equal(t, [][]string{{"Zoë", "Zoë"}}, cells(read(t, "id,name\nZoë,Zo\xEB\n")))
}

func TestANoBreakSpaceIsASpace(t *testing.T) {
	require.Equal(t, [][]string{{"Fire North 2"}}, cells(read(t, "id\nFire\u00A0North\u202F2\n")))
}

func TestMistakesNameTheirRowAndRemedy(t *testing.T) {
	for text, want := range map[string]string{
		"":                              "row 1: the file is empty; give it a header",
		"user,name\na,b\n":              `row 1: no row has a column named "id"; put a header`,
		"\"user\";\"a,b\"\n":            `row 1: no row has a column named "id"`,
		"PK\x03\x04\x14\x00":            `(.xlsx, .ods or .numbers), not CSV; save the file from the spreadsheet as "CSV UTF-8"`,
		"\xD0\xCF\x11\xE0":              "(.xls), not CSV",
		"\xFF\xFEi\x00d\x00\n":          "damaged UTF-16",
		"\xFF\xFE\x00\x00i\x00\x00\x00": "not text",
		"id,name\nsip:alice@example.org,Alice\x00 of the night shift\n": "has a zero byte",
		"\xFF\xFEi\x00d\x00\x00\xD8\n\x00":                              "damaged UTF-16",
		"\uFEFFid\na\nZo\xEB\n":                                         "row 3: the row is not valid UTF-8; save",
		"id\n\x81\n":                                                    "row 2: the row is not valid Windows-1252; save",
		"\n\"id,name\n":                                                 "row 2: a quote",
		"id,name\n\na,\"Al\nb,Bob\n":                                    `row 3: a quote (") opens the cell in column B and is not closed at its end; close it`,
		"id,name\na,\"Al\nb,\"Bob, Jr.\"\n":                             "row 2: a quote",
		"id,name,Name\n":                                                `row 1: columns B and C are both named "name"; rename`,
		"id,name\na\n\uFEFFID,name\n":                                   "row 3: the header of row 1 is repeated here; delete",
		"id;groups\na;fire;police\n":                                    "row 2: the row has 3 cells, but the header has 2; put quotes around a cell that contains a semicolon",
	} {
		_, err := sheet.Read([]byte(text), "id")
		require.ErrorAs(t, err, new(*sheet.Error), "%q", text)
		require.ErrorContains(t, err, want, "%q", text)
	}
}

func manyRows(n int) []byte {
	var text strings.Builder
	text.WriteString("id,name,groups\r\n")
	for i := range n {
		fmt.Fprintf(&text, "sip:user%d@example.org,User %d,\"fire-%d, all\"\r\n", i, i, i%100)
	}
	return []byte(text.String())
}

func TestReadingAllocatesNothingForARow(t *testing.T) {
	data := manyRows(2000)
	require.Less(t, testing.AllocsPerRun(1, func() { _, _ = sheet.Read(data, "id") }), 200.0)
}

func BenchmarkRead100000(b *testing.B) {
	text := string(manyRows(100_000))
	for name, text := range map[string]string{"UTF-8": text, "UTF-16": utf16Of(binary.LittleEndian, text)} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for data := []byte(text); b.Loop(); {
				s, err := sheet.Read(data, "id")
				require.NoError(b, err)
				for range s.Rows() {
				}
			}
		})
	}
}
