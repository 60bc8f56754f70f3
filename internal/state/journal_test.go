package state

import (
	"bytes"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func optionsIn(dir string) Options {
	return Options{Dir: dir, Name: "things", Version: 1, Log: slog.New(slog.DiscardHandler)}
}

// onDisk is what a process would find that started now.
func onDisk(dir string) map[string]int {
	j := &Journal[int]{options: optionsIn(dir), path: filepath.Join(dir, "things.jsonl")}
	return j.load()
}

func awaitDisk(t *testing.T, dir string, want map[string]int) {
	t.Helper()
	require.EventuallyWithT(t, func(t *assert.CollectT) { assert.Equal(t, want, onDisk(dir)) }, 20*time.Second, 5*time.Millisecond)
}

func TestChangesReachTheDiskWithoutAClose(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	j, found := Open[int](optionsIn(dir))
	defer j.Close()
	assert.Empty(t, found)
	assert.NoDirExists(t, dir)

	j.Put("a", 1)
	j.Put("b", 2)
	awaitDisk(t, dir, map[string]int{"a": 1, "b": 2})
	j.Put("a", 3)
	j.Delete("b")
	awaitDisk(t, dir, map[string]int{"a": 3})
}

func TestTheFileStaysAsSmallAsTheMap(t *testing.T) {
	dir := t.TempDir()
	j, _ := Open[int](optionsIn(dir))
	j.Put("kept", 1)
	for n := range 20 * slack {
		j.Put(fmt.Sprint(n), n)
		j.Delete(fmt.Sprint(n))
	}
	j.Close()
	text, err := os.ReadFile(j.path)
	require.NoError(t, err)
	assert.Less(t, bytes.Count(text, []byte("\n")), 3*slack)

	j, found := Open[int](optionsIn(dir))
	assert.Equal(t, map[string]int{"kept": 1}, found)
	j.Delete("kept")
	j.Close()
	assert.NoFileExists(t, j.path)
}

func TestWhatCannotBeReadIsReportedAndKept(t *testing.T) {
	const head = `{"format":"things","version":1}` + "\n"
	for name, c := range map[string]struct {
		text string
		want map[string]int
	}{
		"a torn last line": {head + `{"key":"a","value":1}` + "\n" + `{"key":"b","val`, map[string]int{"a": 1}},
		"a damaged line":   {head + "\x00\x00\n" + `{"key":"a","value":1}` + "\n", map[string]int{"a": 1}},
		"a wrong value":    {head + `{"key":"b","value":"x"}` + "\n" + `{"key":"a","value":1}` + "\n", map[string]int{"a": 1}},
		"a later version":  {`{"format":"things","version":2}` + "\n" + `{"key":"a","value":1}` + "\n", map[string]int{}},
	} {
		t.Run(name, func(t *testing.T) {
			var log bytes.Buffer
			o := optionsIn(t.TempDir())
			o.Log = slog.New(slog.NewTextHandler(&log, nil))
			require.NoError(t, os.WriteFile(filepath.Join(o.Dir, "things.jsonl"), []byte(c.text), 0o600))
			j, found := Open[int](o)
			assert.Equal(t, c.want, found)
			j.Put("z", 9)
			j.Close()

			c.want["z"] = 9
			assert.Equal(t, c.want, onDisk(o.Dir))
			assert.Contains(t, log.String(), "could not be read whole")
			assert.Contains(t, log.String(), "look in the copy")
			assert.Contains(t, log.String(), "copy="+j.path+".damaged")
			assert.NotContains(t, log.String(), "<nil>")
			kept, err := os.ReadFile(j.path + ".damaged")
			require.NoError(t, err)
			assert.Equal(t, c.text, string(kept))
		})
	}
}

func TestADiskThatRecoversGetsTheWholeMap(t *testing.T) {
	blocked := filepath.Join(t.TempDir(), "state")
	j, _ := Open[int](optionsIn(blocked))
	defer j.Close()
	var drops atomic.Int32
	j.options.Drop = func(string) { drops.Add(1) }
	require.NoError(t, os.WriteFile(blocked, nil, 0o600))

	j.Put("a", 1)
	require.Eventually(t, func() bool { return j.Fault() != nil && drops.Load() > 0 }, 20*time.Second, 5*time.Millisecond)
	j.Put("b", 2)
	require.NoError(t, os.Remove(blocked))
	awaitDisk(t, blocked, map[string]int{"a": 1, "b": 2})
}

func TestAnUnwritableFolderIsAProblemBeforeAnyWrite(t *testing.T) {
	blocked := filepath.Join(t.TempDir(), "state")
	j, _ := Open[int](optionsIn(filepath.Join(blocked, "below")))
	defer j.Close()
	assert.Empty(t, j.Problems())
	require.NoError(t, os.WriteFile(blocked, nil, 0o600))
	assert.Contains(t, fmt.Sprint(j.Problems()), "cannot be written: not a directory")
	assert.Contains(t, fmt.Sprint(FolderProblems("")), "set state_dir")
}
