package host

import (
	"encoding/base64"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

const (
	// recordLife is how long after a host's death its records are of use. By then the peers' own
	// timers have ended their dialogs, and their addresses may be another's.
	recordLife = 24 * time.Hour
	// stampEvery is how often a running host renews the time on its records.
	stampEvery = time.Hour
	// writeGap is the least time between two writes, so that a busy host's calls share them.
	writeGap = 100 * time.Millisecond
)

// recordStore holds the plugins' records, and a copy on disk if the host has a state folder. It is
// safe for concurrent use.
type recordStore struct {
	journal    *state.Journal[storedRecord] // Nil without a folder.
	wake, stop chan struct{}
	writing    sync.WaitGroup

	mu      sync.Mutex
	records map[recordKey]record
	// unwritten are the keys that have changed since the last write.
	unwritten map[recordKey]bool
}

type recordKey struct{ plugin, key string }

type record struct {
	value []byte
	// inherited is true for one of an earlier host. Its time is not renewed, so that a record
	// which no plugin forgets does not stay for ever.
	inherited bool
}

// storedRecord is an entry of dialogs.jsonl, version 1.
type storedRecord struct {
	Plugin string    `json:"plugin"`
	Key    []byte    `json:"key"`
	Value  []byte    `json:"value"`
	Saved  time.Time `json:"saved"`
}

func (k recordKey) name() string {
	return k.plugin + " " + base64.RawStdEncoding.EncodeToString([]byte(k.key))
}

func openRecords(o Options) *recordStore {
	s := &recordStore{
		records: map[recordKey]record{}, unwritten: map[recordKey]bool{}, wake: make(chan struct{}, 1), stop: make(chan struct{}),
	}
	if o.StateDir == "" {
		return s
	}
	journal, found := state.Open[storedRecord](state.Options{Dir: o.StateDir, Name: "dialogs", Version: 1, Log: o.Log, Drop: o.Drop})
	for name, stored := range found {
		if key := (recordKey{stored.Plugin, string(stored.Key)}); name == key.name() && time.Since(stored.Saved) < recordLife {
			s.records[key] = record{value: stored.Value, inherited: true}
		} else {
			journal.Delete(name)
		}
	}
	if len(found) > 0 {
		o.Log.Info("the last run left dialogs for the plugins to end", "dialogs", len(s.records), "too_old", len(found)-len(s.records))
	}
	s.journal = journal
	s.writing.Go(s.run)
	return s
}

// StateFault is why the last write to [Options.StateDir] failed, or nil. While it lasts, peers would not be told if the host were killed.
func (h *Host) StateFault() error {
	if h.records.journal == nil {
		return nil
	}
	return h.records.journal.Fault()
}

func (s *recordStore) of(plugin string) (records []*pb.Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, record := range s.records {
		if key.plugin == plugin {
			records = append(records, &pb.Record{Key: []byte(key.key), Value: record.value})
		}
	}
	return records
}

func (s *recordStore) save(key recordKey, value []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.records[key] = record{value: value}
	s.changed(key)
}

func (s *recordStore) forget(key recordKey) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.records, key)
	s.changed(key)
}

// forgetAll returns how many records the plugin had.
func (s *recordStore) forgetAll(plugin string) (count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key := range s.records {
		if key.plugin == plugin {
			delete(s.records, key)
			s.changed(key)
			count++
		}
	}
	return count
}

func (s *recordStore) changed(key recordKey) {
	if s.journal == nil {
		return
	}
	s.unwritten[key] = true
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *recordStore) run() {
	stamps := time.NewTicker(stampEvery)
	defer stamps.Stop()
	for wake, gap := s.wake, (<-chan time.Time)(nil); ; {
		select {
		case <-wake:
			s.write()
			wake, gap = nil, time.After(writeGap)
		case <-gap:
			wake = s.wake
		case <-stamps.C:
			s.stamp()
		case <-s.stop:
			s.write()
			return
		}
	}
}

func (s *recordStore) stamp() {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, record := range s.records {
		if !record.inherited {
			s.changed(key)
		}
	}
}

// write encodes outside the lock, which the loop takes.
func (s *recordStore) write() {
	s.mu.Lock()
	keys := s.unwritten
	s.unwritten = map[recordKey]bool{}
	s.mu.Unlock()
	now := time.Now().UTC().Truncate(time.Second)
	for key := range keys {
		s.mu.Lock()
		record, kept := s.records[key]
		s.mu.Unlock()
		if kept {
			s.journal.Put(key.name(), storedRecord{key.plugin, []byte(key.key), record.value, now})
		} else {
			s.journal.Delete(key.name())
		}
	}
}

func (s *recordStore) close() {
	if s.journal != nil {
		close(s.stop)
		s.writing.Wait()
		s.journal.Close()
	}
}
