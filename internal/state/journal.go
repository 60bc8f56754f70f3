package state

import (
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"time"
)

const (
	// retryAfter is the pause after a write that failed.
	retryAfter = time.Second
	// slack is how many outdated lines a file may hold beyond one for each entry.
	slack = 1000
	// closeWithin keeps a disk that hangs from holding up the end of the process.
	closeWithin = time.Second
)

// Options name a journal.
type Options struct {
	// Dir is made at the first write. With an empty Dir nothing is kept.
	Dir string
	// Name is that of the format, and with ".jsonl" that of the file.
	Name    string
	Version int
	Log     *slog.Logger
	// Drop counts each write that failed, as "state_unwritten". It may be nil.
	Drop func(reason string)
}

// Journal is a map on disk. A change never waits for the disk, and reaches it within moments. A disk
// that fails is reported, and gets the whole map once it works again. An empty journal has no file.
type Journal[T any] struct {
	options    Options
	path       string
	wake, stop chan struct{}
	done       chan struct{}

	mu      sync.Mutex
	all     entries
	pending entries // Nil values are deletions.
	fault   error

	// These belong to the writer. Without a file the next write is of the whole map.
	file  *os.File
	lines int
}

// Open returns a journal and what it holds. It never fails, since a function must run without its
// past sooner than not at all. A file that cannot be read whole is reported, and kept as NAME.jsonl.damaged.
func Open[T any](o Options) (*Journal[T], map[string]T) {
	j := &Journal[T]{
		options: o, path: filepath.Join(o.Dir, o.Name+".jsonl"), all: entries{}, pending: entries{},
		wake: make(chan struct{}, 1), stop: make(chan struct{}), done: make(chan struct{}),
	}
	if o.Dir == "" {
		return j, map[string]T{}
	}
	values := j.load()
	go j.run()
	return j, values
}

func (j *Journal[T]) load() map[string]T {
	values := map[string]T{}
	text, err := os.ReadFile(j.path)
	if errors.Is(err, fs.ErrNotExist) {
		return values
	}
	damaged := 0
	if err == nil {
		j.all, damaged, err = parse(text, j.header())
	}
	for key, raw := range j.all {
		var value T
		if json.Unmarshal(raw, &value) == nil {
			values[key] = value
		} else {
			damaged++
			delete(j.all, key)
		}
	}
	if err != nil || damaged > 0 {
		j.reportDamage(text, err, "file", j.path, "entries", len(values), "damaged_lines", damaged)
	}
	return values
}

// reportDamage keeps a copy of the text, which is nil if the file could not be opened.
func (j *Journal[T]) reportDamage(text []byte, cause error, details ...any) {
	remedy := "check the file's owner and mode, and its disk"
	if len(text) > 0 {
		kept := j.path + ".damaged"
		if err := WriteFile(kept, text); err != nil {
			cause = errors.Join(cause, err)
		} else {
			remedy, details = "look in the copy for what was lost, delete the copy, and check the disk", append(details, "copy", kept)
		}
	}
	if cause != nil {
		details = append(details, "error", cause)
	}
	j.options.Log.Warn("a state file could not be read whole, so only its readable entries are used; "+remedy, details...)
}

func (j *Journal[T]) header() header { return header{j.options.Name, j.options.Version} }

// Put sets the value of a key, which must not be empty.
func (j *Journal[T]) Put(key string, value T) {
	raw, err := json.Marshal(value)
	if err != nil {
		j.options.Log.Error("an entry of a state file cannot be encoded", "file", j.path, "error", err)
		return
	}
	j.set(key, raw)
}

// Delete removes a key.
func (j *Journal[T]) Delete(key string) { j.set(key, nil) }

func (j *Journal[T]) set(key string, value json.RawMessage) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.options.Dir == "" || value == nil && j.all[key] == nil {
		return
	}
	j.all.apply(key, value)
	// Behind a disk that hangs, deleted keys would pile up. Nil asks for the whole map.
	if len(j.pending) > len(j.all)+slack {
		j.pending = nil
	} else if j.pending != nil {
		j.pending[key] = value
	}
	select {
	case j.wake <- struct{}{}:
	default:
	}
}

// Fault is why the last write failed, or nil.
func (j *Journal[T]) Fault() error {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.fault
}

// Close writes what is pending.
func (j *Journal[T]) Close() {
	if j.options.Dir == "" {
		return
	}
	close(j.stop)
	select {
	case <-j.done:
	case <-time.After(closeWithin):
	}
}

func (j *Journal[T]) run() {
	defer close(j.done)
	defer j.closeFile()
	wake, retry := j.wake, (<-chan time.Time)(nil)
	for {
		select {
		case <-wake:
		case <-retry:
		case <-j.stop:
			j.flush()
			return
		}
		if wake, retry = j.wake, nil; !j.flush() {
			wake, retry = nil, time.After(retryAfter)
		}
	}
}
