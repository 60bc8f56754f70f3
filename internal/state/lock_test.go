package state

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestLockWaitsForItsHolderButNotForEver(t *testing.T) {
	dir := t.TempDir()
	first, err := os.Open(dir)
	require.NoError(t, err)
	second, err := os.Open(dir)
	require.NoError(t, err)
	defer second.Close()

	require.NoError(t, Lock(first, 0))
	require.ErrorIs(t, Lock(second, 20*time.Millisecond), ErrLocked)
	time.AfterFunc(20*time.Millisecond, func() { first.Close() })
	require.NoError(t, Lock(second, time.Minute))
}
