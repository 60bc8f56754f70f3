package sheet_test

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sheet"
)

func named(name string) []sheet.Cell {
	return []sheet.Cell{{Column: "id", Text: "c"}, {Column: "name", Text: name}}
}

func TestAnEditKeepsTheForm(t *testing.T) {
	for name, text := range forms {
		t.Run(name, func(t *testing.T) {
			s := read(t, text)
			row := s.Append(named(`Renée "R"; a, b|€`)...)
			require.True(t, strings.HasPrefix(string(s.Bytes()), text))
			s = read(t, string(s.Bytes()))
			require.Equal(t, []string{"c", `Renée "R"; a, b|€`}, cells(s)[2])
			s.Remove(row)
			require.Equal(t, text, string(s.Bytes()))
		})
	}
}

func TestAppendWritesAsTheFileDoes(t *testing.T) {
	for before, after := range map[string]string{
		"id;name\r\nZo\xEB\r\n": "id;name\r\nZo\xEB\r\nc;\xC9\r\n",
		"name\tid\r":            "name\tid\rÉ\tc\r",
		"\"id\",\"name\"\n":     "\"id\",\"name\"\n\"c\",\"É\"\n",
		"Title\r\nid,name":      "Title\r\nid,name\r\nc,É",
		"sep=;\nid\na\n":        "sep=;\nid;name\na\nc;É\n",
		"id,,,\na,note,,\n":     "id,,name,\na,note,,\nc,,É,\n",
	} {
		s := read(t, before)
		s.Append(named("É")...)
		require.Equal(t, after, string(s.Bytes()))
	}
}

func TestRemoveLeavesTheOtherRows(t *testing.T) {
	s := read(t, "id,name\na,\"x\ny\"\r\n\n b ,\"B\"\n")
	s.Remove(1)
	s.Remove(3)
	s.Remove(2)
	require.Equal(t, "id,name\n\n b ,\"B\"\n", string(s.Bytes()))
	require.Equal(t, 1, s.Len())
}

func TestACharacterThatWindows1252LacksMakesTheFileUTF8(t *testing.T) {
	// The second has the characters, but its octets would be taken for UTF-8.
	for _, name := range []string{"Łukasz", "Ã©"} {
		s := read(t, "\xC9quipe\r\nid;name\r\na;Zo\xEB\r\n")
		require.Equal(t, "Windows-1252", s.Encoding())
		s.Append(named(name)...)
		require.Equal(t, "\uFEFFÉquipe\r\nid;name\r\na;Zoë\r\nc;"+name+"\r\n", string(s.Bytes()))
		require.Equal(t, "UTF-8", s.Encoding())
	}
}

func TestWrittenCellsStayText(t *testing.T) {
	written := func(name string) string {
		s := read(t, "id,name\n")
		s.Append(named(name)...)
		require.Equal(t, name, cells(read(t, string(s.Bytes())))[0][1])
		return strings.Trim(strings.TrimPrefix(string(s.Bytes()), "id,name\nc,"), "\"\n")
	}
	for _, name := range []string{
		"=1+1", "+44 20", "-x", "@SUM(A1)", "\tx", "\rx", " =x", "＝x", "007", "112", "1-2", "1/2", "1,5", "1E5", "12:30 PM",
		"50%", "$5", "(5)", "MARCH1", "1. Mai", "2026-01-02T03:04", "true", "#N/A", "a\u00A0b", "'007", "''=x",
	} {
		require.Equal(t, "'"+name, written(name))
	}
	for _, name := range []string{"Engine 2", "E5", "May", "Marine 1", "'t Hooft", "'", "sip:007@example.org", "a=b"} {
		require.Equal(t, name, written(name))
	}
	s := read(t, "id,priority\n")
	s.Append(sheet.Cell{Column: "priority", Text: "5", Typed: true})
	require.Equal(t, "id,priority\n,5\n", string(s.Bytes()))
}

// FuzzEdit reads any file, adds any text, and wants the old rows and the new one back.
func FuzzEdit(f *testing.F) {
	for _, text := range forms {
		f.Add([]byte(text), "'=Ł,\"\n1")
	}
	f.Fuzz(func(t *testing.T, data []byte, name string) {
		s, err := sheet.Read(data, "id")
		if err != nil {
			require.ErrorAs(t, err, new(*sheet.Error))
			return
		}
		require.Equal(t, data, s.Bytes())
		if name += "."; !utf8.ValidString(name) || strings.ContainsRune(name, 0) {
			return
		}
		before := cells(s)
		s.Append(named(name)...)
		after := cells(read(t, string(s.Bytes())))
		require.Len(t, after, len(before)+1)
		for i, row := range before {
			require.Equal(t, row, after[i][:len(row)])
		}
		require.Contains(t, after[len(before)], name)
	})
}
