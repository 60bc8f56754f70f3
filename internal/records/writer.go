package records

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

const (
	// backlog is how many records may wait for a slow or failing disk.
	backlog = 65536
	// retryInterval is the pause after a failed write.
	retryInterval = time.Second
	// warningInterval is how often a lasting failure is logged again.
	warningInterval = 10 * time.Minute
)

// Options configure a Writer.
type Options struct {
	// Path is the file, which several processes may share. Empty means no records.
	Path string
	// Source names the writer in each record: the plugin's name.
	Source string
	Log    *slog.Logger
	// Drop counts a record that was lost, and a write that failed.
	Drop func(reason string)
}

// Writer appends records to a file from a goroutine of its own. A nil Writer
// discards them.
type Writer struct {
	options Options
	file    *file
	wake    chan struct{}
	closing chan struct{}
	done    chan error

	mu      sync.Mutex
	waiting []entry
	fault   error
}

type entry struct {
	time   time.Time
	record Record
}

// Open starts a writer. Without a path it returns nil, which is usable. Records must never
// stop calls, so a file that cannot be opened is no error: the writer reports it and keeps trying.
func Open(options Options) (*Writer, error) {
	if options.Path == "" {
		return nil, nil
	}
	w := &Writer{options: options, file: &file{path: options.Path}, wake: make(chan struct{}, 1), closing: make(chan struct{}), done: make(chan error)}
	w.wake <- struct{}{}
	go w.run()
	return w, nil
}

// Write stamps a record with the time and queues it. It never blocks, and is
// safe for concurrent use.
func (w *Writer) Write(record Record) {
	if w == nil {
		return
	}
	w.mu.Lock()
	full := len(w.waiting) >= backlog
	if !full {
		w.waiting = append(w.waiting, entry{time.Now(), record})
	}
	w.mu.Unlock()
	if full {
		w.options.Drop("record_backlog")
	}
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

// Problems tells an operator if the last write failed.
func (w *Writer) Problems() []string {
	if w == nil {
		return nil
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.fault == nil {
		return nil
	}
	return []string{fmt.Sprintf("call records cannot be written: %v; check records.file and its disk", w.fault)}
}

func (w *Writer) setFault(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.fault = err
}

// Close writes what waits and closes the file. It must be called once.
func (w *Writer) Close() error {
	if w == nil {
		return nil
	}
	close(w.closing)
	return <-w.done
}

func (w *Writer) run() {
	for {
		select {
		case <-w.wake:
			w.flush()
		case <-w.closing:
			w.file.queue(w.take())
			var err error
			if len(w.file.pending) > 0 {
				err = w.file.flush()
			}
			w.done <- errors.Join(err, w.file.close())
			return
		}
	}
}

// flush writes what waits, and keeps trying while the disk refuses.
func (w *Writer) flush() {
	w.file.queue(w.take())
	err := w.file.flush()
	if err == nil {
		return
	}
	warning := rate.Sometimes{Interval: warningInterval}
	for err != nil {
		w.setFault(err)
		w.options.Drop("record_unwritten")
		warning.Do(func() {
			w.options.Log.Error("cannot write call records; keeping them in memory; check records.file and its disk", "error", err)
		})
		select {
		case <-time.After(retryInterval):
			err = w.file.flush()
		case <-w.closing:
			return
		}
	}
	w.setFault(nil)
	w.options.Log.Info("call records are written again")
}

// take returns the waiting records as lines.
func (w *Writer) take() []byte {
	w.mu.Lock()
	entries := w.waiting
	w.waiting = nil
	w.mu.Unlock()

	var lines []byte
	for _, e := range entries {
		line, err := w.encode(e)
		if err != nil {
			w.options.Log.Error("cannot encode a call record", "error", err)
			w.options.Drop("record_invalid")
		}
		lines = append(lines, line...)
	}
	return lines
}

// encode joins the common members and the record's own into one object.
func (w *Writer) encode(e entry) ([]byte, error) {
	common, err := json.Marshal(struct {
		Version int       `json:"version"`
		Time    time.Time `json:"time"`
		Kind    string    `json:"kind"`
		Source  string    `json:"source"`
	}{Version, e.time, e.record.kind(), w.options.Source})
	if err != nil {
		return nil, err
	}
	own, err := json.Marshal(e.record)
	if err != nil {
		return nil, err
	}
	return fmt.Appendf(nil, "%s,%s\n", common[:len(common)-1], own[1:]), nil
}
