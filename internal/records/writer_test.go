package records

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
)

type rig struct {
	*Writer
	log             plugintest.Output
	dropped, failed atomic.Int64
}

func open(t *testing.T, path string) *rig {
	r := &rig{}
	var err error
	r.Writer, err = Open(Options{
		Path: path, Source: "test", Log: slog.New(slog.NewTextHandler(&r.log, nil)),
		Drop: func(reason string) {
			if reason == "record_unwritten" {
				r.failed.Add(1)
			} else {
				r.dropped.Add(1)
			}
		},
	})
	require.NoError(t, err)
	return r
}

// await returns the file's lines once there are n.
func await(t *testing.T, path string, n int) (lines []string) {
	t.Helper()
	require.Eventually(t, func() bool {
		text, _ := os.ReadFile(path)
		lines = strings.Split(string(text), "\n")
		return len(lines) == n+1
	}, plugintest.Wait, time.Millisecond)
	return lines[:n]
}

func start(id string) Record { return CallStart{Call{ID: id}} }

func TestFormat(t *testing.T) {
	path := filepath.Join(t.TempDir(), "calls.jsonl")
	w := open(t, path)
	when := time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	call := Call{ID: "c1", Type: "chat", Caller: "sip:a\n@h"}
	w.Write(CallStart{call})
	w.Write(TalkBurst{Call: "c1", Talker: "sip:a@h", Started: when})
	w.Write(Emergency{Type: "alert", Action: "raised", Location: &Location{Latitude: math.NaN()}})
	w.Write(Emergency{Type: "alert", Action: "raised", Location: &Location{Latitude: 1.5}})
	w.Write(CallEnd{Call: call, Started: when, Outcome: "busy"})

	// All are in the file with no Close, as after a crash.
	lines := await(t, path, 4)
	for i, want := range []string{
		`"kind":"call_start","source":"test","call":"c1","type":"chat","caller":"sip:a\n@h"}`,
		`"kind":"talk_burst","source":"test","call":"c1","talker":"sip:a@h","started":"2030-01-02T03:04:05Z"}`,
		`"kind":"emergency","source":"test","type":"alert","action":"raised","location":{"latitude":1.5,"longitude":0}}`,
		`"kind":"call_end","source":"test","call":"c1","type":"chat","caller":"sip:a\n@h","started":"2030-01-02T03:04:05Z","outcome":"busy"}`,
	} {
		var stamp struct{ Time time.Time }
		require.NoError(t, json.Unmarshal([]byte(lines[i]), &stamp))
		require.WithinDuration(t, time.Now(), stamp.Time, time.Minute)
		require.Equal(t, fmt.Sprintf(`{"version":1,"time":%q,%s`, stamp.Time.Format(time.RFC3339Nano), want), lines[i])
	}
	require.EqualValues(t, 1, w.dropped.Load())
	require.NoError(t, w.Close())
}

func TestTornLineDoesNotSpoilTheNext(t *testing.T) {
	path := filepath.Join(t.TempDir(), "calls.jsonl")
	require.NoError(t, os.WriteFile(path, []byte(`{"version":1,"ti`), 0o600))
	w := open(t, path)
	w.Write(start("c1"))
	require.NoError(t, w.Close())
	require.True(t, json.Valid([]byte(await(t, path, 2)[1])))
}

func TestRotation(t *testing.T) {
	path := filepath.Join(t.TempDir(), "calls.jsonl")
	w := open(t, path)
	w.Write(start("first"))
	await(t, path, 1)

	require.NoError(t, os.Rename(path, path+".1"))
	w.Write(start("renamed"))
	require.Contains(t, await(t, path, 1)[0], "renamed")
	require.Contains(t, await(t, path+".1", 1)[0], "first")

	require.NoError(t, os.Truncate(path, 0))
	w.Write(start("truncated"))
	require.True(t, json.Valid([]byte(await(t, path, 1)[0])))
	require.NoError(t, w.Close())
}

func TestTwoWritersShareAFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "calls.jsonl")
	var writing sync.WaitGroup
	writers := []*rig{open(t, path), open(t, path)}
	for _, w := range writers {
		writing.Go(func() {
			for i := range 5000 {
				w.Write(start(fmt.Sprint(i)))
			}
		})
	}
	writing.Wait()
	for _, w := range writers {
		require.NoError(t, w.Close())
	}
	for _, line := range await(t, path, 10000) {
		require.True(t, json.Valid([]byte(line)), line)
	}
}

func TestRecordsWaitForAFailingDiskWithinBounds(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "log")
	require.NoError(t, os.Mkdir(folder, 0o700))
	path := filepath.Join(folder, "calls.jsonl")
	w := open(t, path)
	// If the first attempt to open it failed, the error would be logged before the writer had taken "first".
	require.Eventually(t, func() bool { _, err := os.Stat(path); return err == nil }, plugintest.Wait, time.Millisecond)
	require.NoError(t, os.RemoveAll(folder))
	w.Write(start("first"))
	w.log.Await(t, "cannot write call records")
	for range backlog + 3 {
		w.Write(start("later"))
	}
	require.EqualValues(t, 3, w.dropped.Load())
	require.Len(t, w.Problems(), 1)

	require.NoError(t, os.Mkdir(folder, 0o700))
	w.log.Await(t, "written again")
	require.Empty(t, w.Problems())
	require.NoError(t, w.Close())
	require.Contains(t, await(t, path, 1+backlog)[0], "first")
}

func TestAPathThatCannotBeOpenedIsReportedAndTriedAgain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "missing", "calls.jsonl")
	w := open(t, path)
	require.Eventually(t, func() bool { return strings.Contains(w.log.String(), "check records.file") }, plugintest.Wait, time.Millisecond)
	require.NotZero(t, w.failed.Load())

	w.Write(start("c1"))
	require.NoError(t, os.Mkdir(filepath.Dir(path), 0o700))
	require.Contains(t, await(t, path, 1)[0], "c1")
	require.NoError(t, w.Close())
}

func TestNoPathMeansNoRecords(t *testing.T) {
	none := open(t, "")
	none.Write(start("c1"))
	require.NoError(t, none.Close())
}
