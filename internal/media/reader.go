package media

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// inboxSize is how many datagrams one socket may deliver before the next has its turn.
	inboxSize = 8
	// maxDatagram is one more than the largest datagram accepted, which is how a truncated one is known.
	maxDatagram = 4096
	// catchUpReads empties a socket buffer of the usual size, yet ends under a flood.
	catchUpReads = 64
	// batchSize bounds how long a written packet waits for others in a busy round.
	batchSize = 32
)

// outcome is how a round ended.
type outcome int

const (
	drained outcome = iota
	unfinished
	finished
)

// batch is the tracks that were written to and still need their Flush.
type batch []Track

func (b *batch) flush() {
	tracks := *b
	*b = tracks[:0]
	for _, track := range tracks {
		track.Flush()
	}
	clear(tracks)
}

// task is work that must follow whatever a port has already received.
type task struct {
	port *port
	run  func()
}

// reader is one goroutine that serves many ports.
type reader struct {
	log    *slog.Logger
	drop   func(string)
	poller *poller
	done   chan struct{}

	// Only the goroutine uses these.
	inbox   *inbox
	ready   []*port
	written batch
	now     time.Time

	mu      sync.Mutex
	ports   map[int]*port
	tasks   []task
	stopped bool
}

func startReader(log *slog.Logger, drop func(string)) (*reader, error) {
	poller, err := newPoller()
	if err != nil {
		return nil, err
	}
	r := &reader{log: log, drop: drop, poller: poller, done: make(chan struct{}), inbox: newInbox(), ports: map[int]*port{}}
	go func() {
		defer close(r.done)
		err := poller.run(r.round)
		r.mu.Lock()
		defer r.mu.Unlock()
		r.stopped = true
		if err = errors.Join(err, poller.close()); err != nil {
			log.Error("a media reader failed", "error", err)
		}
	}()
	return r, nil
}

func (r *reader) stop() {
	r.mu.Lock()
	if !r.stopped {
		r.stopped = true
		r.poller.wake()
	}
	r.mu.Unlock()
	<-r.done
}

func (r *reader) add(p *port) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := r.poller.add(p.socket.fd, p.kind); err != nil {
		return err
	}
	r.ports[p.socket.fd] = p
	return nil
}

func (r *reader) remove(p *port) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.poller.remove(p.socket.fd, p.kind)
	delete(r.ports, p.socket.fd)
}

// post has a function run after everything that has reached the port so far. It runs even if the port is closed.
func (r *reader) post(p *port, run func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopped {
		go run()
		return
	}
	r.tasks = append(r.tasks, task{p, run})
	if len(r.tasks) == 1 {
		r.poller.wake()
	}
}

func (r *reader) round(descriptors []int) outcome {
	tasks, stopped := r.collect(descriptors)
	r.now = time.Now()
	result := drained
	for _, p := range r.ready {
		if r.read(p) {
			result = unfinished
		}
	}
	clear(r.ready)
	r.guard(r.written.flush)
	for _, t := range tasks {
		for range catchUpReads {
			if !r.read(t.port) {
				break
			}
		}
		r.guard(r.written.flush)
		r.guard(t.run)
	}
	if stopped {
		return finished
	}
	return result
}

// collect takes all that a round needs under one lock.
func (r *reader) collect(descriptors []int) (tasks []task, stopped bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.ready = r.ready[:0]
	for _, fd := range descriptors {
		if p := r.ports[fd]; p != nil {
			r.ready = append(r.ready, p)
		}
	}
	tasks, r.tasks = r.tasks, nil
	return tasks, r.stopped
}

// read handles one inbox of a port's datagrams, and reports whether more may wait.
func (r *reader) read(p *port) (more bool) {
	count := p.socket.receive(r.inbox)
	r.guard(func() {
		p.releaseEarly()
		for i := range count {
			p.handle(r.inbox.datagram(i))
		}
		if len(r.written) >= batchSize {
			r.written.flush()
		}
	})
	return count == inboxSize
}

// guard keeps a fault in one call from silencing all the others.
func (r *reader) guard(work func()) {
	if !loop.Guard(r.log, work) {
		r.drop(DropPanic)
	}
}
