// Package rig runs the built gateway among scripted peers, for end-to-end tests.
// Its radios and controlling functions speak SIP on bare sockets and share no
// dialog code with the product. A helper fails the test when what it waits for
// does not come, so a test reads like a call flow:
//
//	g := rig.Start(t, rig.Set("participating.mcpc.t55", "200ms"))
//	radio := g.Radio("bob")
//	call := g.Controller.Call(rig.GroupCall("bob"))
//	call.Invite.Expect(200)
//	connect := radio.ExpectConnect()
package rig

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	root, err := findRoot()
	require.NoError(t, err)
	return root
}

var findRoot = sync.OnceValues(func() (string, error) {
	file, err := exec.Command("go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(file))), err
})

// Binary returns the path of mcptt-gateway: $GATEWAY, or else one that is built
// once per run, with the race detector if the test has it. Under -short it skips
// the test, since one that runs the gateway is no unit test.
func Binary(t testing.TB) string {
	t.Helper()
	if testing.Short() {
		t.Skip("runs the built gateway")
	}
	binary, err := buildOnce()
	require.NoError(t, err)
	return binary
}

var buildOnce = sync.OnceValues(func() (string, error) {
	if given := os.Getenv("GATEWAY"); given != "" {
		return filepath.Abs(given)
	}
	root, err := findRoot()
	if err != nil {
		return "", err
	}
	if err := dependOnSources(root); err != nil {
		return "", err
	}
	return build(root)
})

// build keeps the binary between runs, so that the go command links it only after
// a change. Test packages run side by side, hence the lock.
func build(root string) (string, error) {
	folder, flags := filepath.Join(root, "bin", "test"), []string{"build", "-buildvcs=false", "-ldflags=-w"}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		folder, flags = folder+"-race", append(flags, "-race")
	}
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Create(filepath.Join(folder, "lock"))
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	binary := filepath.Join(folder, "mcptt-gateway")
	command := exec.Command("go", append(flags, "-o", binary, "./cmd/mcptt-gateway")...)
	command.Dir = root
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the gateway: %w\n%s", err, output)
	}
	return binary, nil
}

// dependOnSources lists the source folders. The go command notes what a test
// reads, and would otherwise reuse a cached result after the gateway has changed.
func dependOnSources(root string) error {
	return filepath.WalkDir(root, func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", "bin", "dist", "node_modules"}, entry.Name()) {
			return fs.SkipDir
		}
		return err
	})
}
