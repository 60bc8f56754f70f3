package state

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAFolderThatHangsIsNamed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir, began, answer := t.TempDir(), time.Now(), make(chan error)
		require.Error(t, probeInTime(dir, func(string) error { return <-answer }))
		require.Contains(t, FolderProblems(dir)[0], "its disk does not answer")
		require.Equal(t, probePatience, time.Since(began))
		close(answer)
		synctest.Wait()
		require.Empty(t, FolderProblems(dir))
	})
}
