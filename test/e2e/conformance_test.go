package e2e

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestConformancePageNamesRealTests(t *testing.T) {
	repository := os.DirFS(rig.Root(t))
	page, err := fs.ReadFile(repository, "docs/conformance.md")
	require.NoError(t, err)
	sources := testSources(t, repository)

	named := regexp.MustCompile("`([a-z0-9/]+)\\.(Test\\w+)(?:/(\\w+))?`").FindAllStringSubmatch(string(page), -1)
	require.NotEmpty(t, named)
	for _, name := range named {
		body := testBody(sources, name[1], name[2])
		if assert.NotEmpty(t, body, "there is no %s", name[0]) && name[3] != "" {
			assert.True(t, strings.Contains(body, strconv.Quote(name[3])), "there is no %s", name[0])
		}
	}
	for _, link := range regexp.MustCompile(`\]\(([^)#]+)`).FindAllStringSubmatch(string(page), -1) {
		_, err := fs.Stat(repository, path.Join("docs", link[1]))
		assert.NoError(t, err)
	}
	for rule := 1; rule <= 25; rule++ {
		assert.True(t, regexp.MustCompile(`(?m)^\| `+strconv.Itoa(rule)+` \|.*\.Test`).Match(page), "rule %d names no test", rule)
	}
}

// testSources returns the text of each folder's Go tests.
func testSources(t *testing.T, repository fs.FS) map[string]string {
	sources := map[string]string{}
	require.NoError(t, fs.WalkDir(repository, ".", func(file string, _ fs.DirEntry, err error) error {
		if file == "node_modules" || file == "bin" {
			return fs.SkipDir
		}
		if err == nil && strings.HasSuffix(file, "_test.go") {
			var text []byte
			text, err = fs.ReadFile(repository, file)
			sources[path.Dir(file)] += string(text)
		}
		return err
	}))
	return sources
}

// testBody returns the source of a test in a folder whose path ends as given, or "".
func testBody(sources map[string]string, folder, test string) string {
	for dir, text := range sources {
		if _, rest, found := strings.Cut(text, "\nfunc "+test+"("); found && strings.HasSuffix("/"+dir, "/"+folder) {
			body, _, _ := strings.Cut(rest, "\n}\n")
			return body
		}
	}
	return ""
}
