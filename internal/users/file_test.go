package users_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/users"
)

func TestCommandsAtOnceLoseNoUser(t *testing.T) {
	s := newSite(t, twoUsers)
	var adding sync.WaitGroup
	for i := range 8 {
		adding.Go(func() {
			assert.NoError(t, users.Command{File: s.File, Out: io.Discard}.Add(users.NewUser{User: fmt.Sprint("user", i)}))
		})
	}
	adding.Wait()
	require.Len(t, s.list(users.Filter{}), 10)
}

func TestAnEditKeepsModeOwnerAndLink(t *testing.T) {
	s := newSite(t, twoUsers)
	target := filepath.Join(t.TempDir(), "staff.csv")
	require.NoError(t, os.Rename(s.csv, target))
	require.NoError(t, os.Symlink(target, s.csv))
	require.NoError(t, os.Chmod(target, 0o664))
	if os.Geteuid() == 0 {
		require.NoError(t, os.Chown(target, 1234, 4321))
	}
	before, _ := os.Stat(target)
	s.add("bob")
	after, _ := os.Stat(target)
	require.False(t, os.SameFile(before, after), "a reader of the old file must see it whole")
	require.Equal(t, before.Mode(), after.Mode())
	was, is := before.Sys().(*syscall.Stat_t), after.Sys().(*syscall.Stat_t)
	require.Equal(t, [2]uint32{was.Uid, was.Gid}, [2]uint32{is.Uid, is.Gid})
	link, err := os.Readlink(s.csv)
	require.NoError(t, err)
	require.Equal(t, target, link)

	require.NoError(t, os.Remove(target))
	require.ErrorContains(t, s.Add(users.NewUser{User: "carol"}), "repair the link")
}

func TestAMissingFileIsMade(t *testing.T) {
	s := newSite(t, "")
	require.NoError(t, os.Remove(s.csv))
	require.Contains(t, s.add("bob", "groups=fire"), "The file is new.")
	require.Equal(t, "id,name,groups\nsip:bob@gateway.example,,fire\n", s.table())
}

func TestAnOpenSpreadsheetIsNoted(t *testing.T) {
	s := newSite(t, twoUsers)
	require.NoError(t, os.WriteFile(filepath.Join(s.dir, ".~lock.users.csv#"), nil, 0o600))
	require.Contains(t, s.add("bob"), "seems to be open in a spreadsheet")
}
