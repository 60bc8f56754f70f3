// Package logqueue stands between a logger and its output, so that a reader that stalls stops nothing.
package logqueue

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"sync"
	"time"
)

const (
	// room is how many bytes may wait before lines are lost. Warnings and errors have as much again.
	room = 2 << 20
	// patience is how long Flush waits for an output that takes nothing, and flushLimit for one that is slow.
	patience, flushLimit = 500 * time.Millisecond, 5 * time.Second
)

// Queue holds the lines of a log until the output takes them.
type Queue struct {
	output io.Writer
	format func(io.Writer) slog.Handler
	onLoss func()
	// wrote is signalled after each write, and when the writer ends.
	wrote chan struct{}

	mu      sync.Mutex
	lines   [][]byte
	size    int
	lost    int
	writing bool
}

// New returns a queue whose lines are made by format's handlers. onLoss, unless nil, is called for
// each line that is lost.
func New(output io.Writer, format func(io.Writer) slog.Handler, onLoss func()) *Queue {
	return &Queue{output: output, format: format, onLoss: onLoss, wrote: make(chan struct{}, 1)}
}

// Logger returns a logger that never waits. It formats a line at once, since the values may change later.
func (q *Queue) Logger() *slog.Logger {
	return slog.New(handler{q.format(inlet{q, room}), q.format(inlet{q, 2 * room})})
}

// Flush waits for the lines to be written, unless the output has stalled.
func (q *Queue) Flush() {
	for deadline := time.Now().Add(flushLimit); q.busy() && time.Now().Before(deadline); {
		select {
		case <-q.wrote:
		case <-time.After(patience):
			return
		}
	}
}

func (q *Queue) busy() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.writing
}

func (q *Queue) add(line []byte, limit int) {
	q.mu.Lock()
	fits := q.size < limit
	if fits {
		q.lines, q.size = append(q.lines, bytes.Clone(line)), q.size+len(line)
	} else {
		q.lost++
	}
	if !q.writing {
		q.writing = true
		go q.write()
	}
	q.mu.Unlock()
	if !fits && q.onLoss != nil {
		q.onLoss()
	}
}

// write runs until the queue is empty.
func (q *Queue) write() {
	defer q.signal()
	for lines, lost := q.take(); len(lines) > 0 || lost > 0; lines, lost = q.take() {
		for _, line := range lines {
			_, _ = q.output.Write(line) // There is nowhere to report a failure to log.
			q.mu.Lock()
			q.size -= len(line)
			q.mu.Unlock()
			q.signal()
		}
		if lost > 0 {
			report := slog.NewRecord(time.Now(), slog.LevelWarn, "lines were lost because the log was not read fast enough", 0)
			report.AddAttrs(slog.Int("lines", lost))
			_ = q.format(q.output).Handle(context.Background(), report) // Whatever the level.
		}
	}
}

func (q *Queue) take() (lines [][]byte, lost int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	lines, lost, q.lines, q.lost = q.lines, q.lost, nil, 0
	q.writing = len(lines) > 0 || lost > 0
	return lines, lost
}

func (q *Queue) signal() {
	select {
	case q.wrote <- struct{}{}:
	default:
	}
}

// inlet takes one line with each write, as slog's handlers give them.
type inlet struct {
	queue *Queue
	limit int
}

func (i inlet) Write(line []byte) (int, error) {
	i.queue.add(line, i.limit)
	return len(line), nil
}

// handler picks the inlet by the level.
type handler struct{ ordinary, warnings slog.Handler }

func (h handler) Enabled(ctx context.Context, level slog.Level) bool {
	return h.ordinary.Enabled(ctx, level)
}

func (h handler) Handle(ctx context.Context, record slog.Record) error {
	if record.Level >= slog.LevelWarn {
		return h.warnings.Handle(ctx, record)
	}
	return h.ordinary.Handle(ctx, record)
}

func (h handler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return handler{h.ordinary.WithAttrs(attrs), h.warnings.WithAttrs(attrs)}
}

func (h handler) WithGroup(name string) slog.Handler {
	return handler{h.ordinary.WithGroup(name), h.warnings.WithGroup(name)}
}
