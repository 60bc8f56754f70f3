package multipart

import (
	"compress/gzip"
	"flag"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// Every run checks the same cases, unless -rapid.seed asks for others.
func init() { _ = flag.Set("rapid.seed", "2046") }

const (
	mixed = "multipart/mixed;boundary=b1"
	clean = "--b1\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n--b12\r\n" +
		"--b1\r\nContent-Type: text/xml\r\nContent-ID: <list@x>\r\n\r\n<a/>\r\n--b1--\r\n"
)

var cleanParts = Parts{
	{Type: "application/sdp", Content: []byte("v=0\r\n--b12")},
	{Type: "text/xml", ID: "list@x", Content: []byte("<a/>")},
}

func changed(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

// gzipped returns the end of a part's header, and its content.
func gzipped(content string) string {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(content)) // A Builder takes everything.
	_ = w.Close()
	return "Content-Encoding: gzip\r\n\r\n" + packed.String()
}

var variants = map[string][2]string{
	"clean":              {mixed, clean},
	"quoted boundary":    {`Multipart/Mixed; charset=x; Boundary = "a b;c"`, changed("b12", "b12", "b1", "a b;c")},
	"unquoted specials":  {"multipart/related;boundary=--=_a/b", changed("b12", "b12", "b1", "--=_a/b")},
	"preamble, epilogue": {mixed, "This is MIME.\r\n\r\n" + clean + "--b1\r\nno part"},
	"no space":           {mixed, changed(": ", ":")},
	"more space":         {mixed, changed(": ", " :  ", "--b1\r\n", "--b1 \t\r\n")},
	"folded":             {mixed, changed(": ", ":\r\n\t")},
	"Content-Length":     {mixed, changed("/xml\r\n", "/xml\r\nContent-Length:     9  \r\n")},
	"case, parameters":   {mixed, changed("Content-Type: text/xml", "content-type: Text/XML; charset=UTF-8")},
	"bare LF":            {mixed, changed("0\r\n", "0\r\n", "\r\n", "\n")},
	"no last delimiter":  {mixed, changed("\r\n--b1--\r\n", "")},
	"open last one":      {mixed, changed("--b1--", "--b1")},
	"base64":             {mixed, changed("\r\n<a/>", "Content-Transfer-Encoding: BASE64\r\n\r\nPGEv\r\nPg==")},
	"gzip":               {mixed, changed("\r\n<a/>", gzipped("<a/>"))},
	"nested":             {"multipart/mixed;boundary=o", "--o\r\nContent-Type: " + mixed + "\r\n\r\n" + clean + "--o--"},
}

func TestEveryFormGivesTheSameParts(t *testing.T) {
	for name, v := range variants {
		parts, err := Split(v[0], []byte(v[1]), Limits{})
		require.NoError(t, err, name)
		parts[len(parts)-1].Parameters = ""
		require.Equal(t, cleanParts, parts, name)
	}
}

func TestPartHeadersAreKept(t *testing.T) {
	body := changed("b12", "b12", "b1", "mcptt-part", "text/xml\r\nContent-ID: <list@x>", "text/xml; charset=UTF-8\r\nContent-ID: <list@x>\r\nContent-Language: de")
	parts, err := Split("multipart/mixed;boundary=mcptt-part", []byte(body), Limits{})
	require.NoError(t, err)
	_, written := parts.Marshal()
	require.Equal(t, body, string(written))
}

func TestSalvage(t *testing.T) {
	body := []byte(strings.Repeat("--b1\r\nno header\r\n", 20) + changed("\r\n--b1--\r\n", "\r\n") + clean)
	require.Equal(t, cleanParts[1:], Salvage(mixed, body, Limits{}, "text/xml"))

	outer, nested := "text/xml", "<a/>"
	for _, boundary := range []string{"a", "b", "c"} {
		outer, nested = "multipart/mixed;boundary="+boundary, "--"+boundary+"\r\nContent-Type: "+outer+"\r\n\r\n"+nested
	}
	require.Len(t, Salvage(outer, []byte(nested), Limits{}, "text/xml"), 1)
	require.Empty(t, Salvage(outer, []byte(nested), Limits{Parts: 2}, "text/xml"))
}

func TestSplitNamesTheFault(t *testing.T) {
	for cause, v := range map[string][2]string{
		"no Content-Type":      {"", clean},
		"names no boundary":    {"multipart/mixed", clean},
		`"b2" does not occur`:  {"multipart/mixed;boundary=b2", clean},
		"part 1 of the body: ": {mixed, changed("sdp\r\n\r\n", "sdp\r\n")},
	} {
		_, err := Split(v[0], []byte(v[1]), Limits{})
		require.ErrorContains(t, err, cause)
	}
}

func TestPartsThatCannotBeDecompressed(t *testing.T) {
	large := "--b1\r\n" + gzipped(strings.Repeat("x", maxDecoded/2+1)) + "\r\n"
	preamble := strings.Repeat("-", maxDecoded/maxGrowth) + "\r\n"
	const tooLarge = "the message is over the size limit once its body is decompressed"
	for body, want := range map[string]string{
		"--b1\r\nContent-Encoding: br\r\n\r\n\xff":   "part 1 of the body: the Content-Encoding is not supported",
		"--b1\r\nContent-Encoding: gzip\r\n\r\n\xff": "part 1 of the body: the body does not decompress as its Content-Encoding says",
		large:                    "part 1 of the body: " + tooLarge,
		preamble + large + large: "part 2 of the body: " + tooLarge,
	} {
		_, err := Split(mixed, []byte(body), Limits{})
		require.EqualError(t, err, want)
	}

	body := strings.Repeat("--b1\r\n"+gzipped("x")+"\r\n", 2) + variants["gzip"][1]
	require.Len(t, Salvage(mixed, []byte(body), Limits{Parts: 3}, "text/xml"), 1)
	require.Empty(t, Salvage(mixed, []byte(body), Limits{Parts: 2}, "text/xml"))
}

func TestPartsAreLimitedAtEveryLevel(t *testing.T) {
	nested := variants["nested"]
	_, err := Split(nested[0], []byte(nested[1]), Limits{Parts: 3})
	require.NoError(t, err)
	_, err = Split(nested[0], []byte(nested[1]), Limits{Parts: 2})
	require.ErrorIs(t, err, ErrTooManyParts)
}

func TestFindingAPart(t *testing.T) {
	require.Equal(t, "<a/>", string(cleanParts.Find("Text/XML")))
	require.Nil(t, cleanParts.Find("text/plain"))
	part, _ := cleanParts.ByID("cid:list%40x")
	require.Equal(t, cleanParts[1], part)
	_, found := cleanParts.ByID("cid:")
	require.False(t, found)
}

func TestContentCannotForgeAPart(t *testing.T) {
	content := rapid.StringMatching(`x(\r\n|\n|--mcptt-part|--|Content-Type: a/b|x){0,10}`)
	rapid.Check(t, func(t *rapid.T) {
		var parts Parts
		for _, text := range rapid.SliceOfN(content, 1, 4).Draw(t, "contents") {
			parts = append(parts, Part{Type: "text/plain", Content: []byte(text)})
		}
		contentType, body := parts.Marshal()
		again, err := Split(contentType, body, Limits{})
		require.NoError(t, err)
		require.Equal(t, parts, again)
	})
}

func FuzzSplit(f *testing.F) {
	for _, v := range variants {
		f.Add(v[0], []byte(v[1]))
	}
	f.Fuzz(func(t *testing.T, contentType string, body []byte) {
		parts, _ := Split(contentType, body, Limits{Parts: 3})
		require.LessOrEqual(t, len(parts), 3)
	})
}
