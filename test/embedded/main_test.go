package embedded

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// start is rig.Start with the PBX in place of the gateway.
func start(t *testing.T, options ...rig.Option) *rig.Gateway {
	t.Helper()
	if testing.Short() {
		t.Skip("builds and runs two programs")
	}
	require.NoError(t, build())
	t.Parallel()
	return rig.Start(t, options...)
}

var build = sync.OnceValue(func() error {
	root, err := filepath.Abs("../..")
	if err != nil {
		return err
	}
	// The go command notes what a test reads, and would otherwise reuse a cached result after the programs have changed.
	err = filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", "bin", "dist", "node_modules"}, entry.Name()) {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return err
	}
	bin := filepath.Join(root, "bin", "test-embedded")
	for _, folder := range []string{"cmd/mcptt-plugin", "examples/diago"} {
		command := exec.Command("go", "build", "-C", filepath.Join(root, folder), "-buildvcs=false", "-ldflags=-w", "-o", bin+"/", ".")
		command.Stderr = os.Stderr
		if err := command.Run(); err != nil {
			return err
		}
	}
	if err := os.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH")); err != nil {
		return err
	}
	return os.Setenv("GATEWAY", filepath.Join(bin, "diago"))
})
