package media

import (
	"errors"
	"log/slog"
	"sync"
	"time"
)

// outcome is how a round ended.
type outcome int

const (
	drained outcome = iota
	unfinished
	finished
)

// task is work that must follow whatever a port has already received.
type task struct {
	port *port
	run  func()
}

// reader is one goroutine that serves many ports.
type reader struct {
	poller *poller
	done   chan struct{}

	// Only the goroutine uses these.
	*readContext
	ready []*port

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
	r := &reader{poller: poller, done: make(chan struct{}), readContext: newReadContext(log, drop), ports: map[int]*port{}}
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
		r.empty(t.port)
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
