package host

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func reopen(dir string, use func(*recordStore)) map[string]string {
	store := openRecords(Options{StateDir: dir, Log: slog.New(slog.DiscardHandler)})
	defer store.close()
	found := map[string]string{}
	for _, record := range store.of("first") {
		found[string(record.GetKey())] = string(record.GetValue())
	}
	use(store)
	return found
}

// The fake clock starts on 1 January 2000.
func TestStoredRecordsLastADayAfterTheirHost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := filepath.Join(t.TempDir(), "state")
		require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/state-1")))
		require.Equal(t, map[string]string{"kept\xff": "new"}, reopen(dir, func(store *recordStore) {
			store.save(recordKey{"first", "quiet"}, []byte("for days"))
			store.save(recordKey{"second", "another's"}, nil)
			store.save(recordKey{"first", "ended"}, nil)
			time.Sleep(3 * recordLife)
			store.forget(recordKey{"first", "ended"})
		}))
		require.Equal(t, map[string]string{"quiet": "for days"}, reopen(dir, func(*recordStore) {}))
		time.Sleep(recordLife)
		require.Empty(t, reopen(dir, func(*recordStore) {}))
		require.NoFileExists(t, filepath.Join(dir, "dialogs.jsonl"))
	})
}
