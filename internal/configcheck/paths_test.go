package configcheck

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestCheckNotesPathsThatCannotBeWritten(t *testing.T) {
	dir := t.TempDir()
	file := filepath.Join(dir, "file")
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	for _, c := range []struct{ records, state, want string }{
		{file, dir, ""},
		{dir + "/new.jsonl", dir + "/new/folder", ""},
		{dir + "/typo/calls.jsonl", "", "participating.records.file: cannot write " + dir + "/typo/calls.jsonl: no such file"},
		{dir, "", "is a directory"},
		{"", file + "/state", "participating.state_dir: cannot write"},
	} {
		section := &gatewayconfig.Participating{Records: gatewayconfig.Records{File: c.records}, StateDir: c.state}
		list := unwritablePaths(&gatewayconfig.Config{Plugins: []gatewayconfig.Plugin{{Name: "participating", Participating: section}}})
		if c.want == "" {
			require.Empty(t, list)
		} else {
			require.Len(t, list, 1)
			require.Contains(t, list[0], c.want)
		}
	}
}
