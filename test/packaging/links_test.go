package packaging_test

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"
)

var (
	fence    = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan = regexp.MustCompile("`[^`\n]*`")
	link     = regexp.MustCompile(`(?m)\]\(([^)\s]+)[^)]*\)|^\[[^\]]+\]: +(\S+)|\b(?:src|href)="([^"]+)"`)
	heading  = regexp.MustCompile(`(?m)^#+ +(.*?) *$`)
	// unanchored is what GitHub leaves out when it makes an anchor of a heading.
	unanchored = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
)

func prose(files fs.FS, page string) string {
	text, _ := fs.ReadFile(files, page) // What cannot be read has no anchor.
	return fence.ReplaceAllString(string(text), "")
}

func anchorsOf(files fs.FS, page string) map[string]bool {
	anchors := map[string]bool{}
	for _, match := range heading.FindAllStringSubmatch(prose(files, page), -1) {
		stem := strings.ReplaceAll(unanchored.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		anchor := stem
		for n := 1; anchors[anchor]; n++ {
			anchor = fmt.Sprint(stem, "-", n)
		}
		anchors[anchor] = true
	}
	return anchors
}

// deadLinks lists the links of all Markdown pages that lead to no file or no heading among the files.
func deadLinks(t *testing.T, files fs.FS) (dead []string) {
	require.NoError(t, fs.WalkDir(files, ".", func(page string, _ fs.DirEntry, err error) error {
		if err != nil || path.Ext(page) != ".md" {
			return err
		}
		for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(prose(files, page), ""), -1) {
			target := match[1] + match[2] + match[3]
			if strings.Contains(target, ":") {
				continue
			}
			file, anchor, _ := strings.Cut(target, "#")
			if file == "" {
				file = path.Base(page)
			}
			file = path.Join(path.Dir(page), file)
			if _, err := fs.Stat(files, file); err != nil || anchor != "" && !anchorsOf(files, file)[anchor] {
				dead = append(dead, page+": "+target)
			}
		}
		return nil
	}))
	return dead
}

func requireManual(t *testing.T, folder string) {
	for _, file := range []string{"README.md", "docs/console.png", "examples/kamailio/mcptt.cfg", "examples/page/index.html", "THIRD-PARTY-LICENSES"} {
		require.FileExists(t, path.Join(folder, file))
	}
	require.Empty(t, deadLinks(t, os.DirFS(folder)))
}

func TestDeadLinksAreFound(t *testing.T) {
	files := fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#a-users-keys) [b](docs/a.md#comment) ![c](c.png) [d](docs) [e](https://example.org) `[f](f)`")},
		"docs/a.md": {Data: []byte("# A user's `keys`\n```\n# Comment\n```\n[g](#a-users-keys) [h](#h) [i](../../README.md)")},
	}
	require.Equal(t, []string{"README.md: docs/a.md#comment", "README.md: c.png", "docs/a.md: #h", "docs/a.md: ../../README.md"}, deadLinks(t, files))
}
