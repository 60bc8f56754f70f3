package keyring

import (
	"log/slog"
	"runtime"
	"sync"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// lane is a kind of work. A worker takes from the first lane that has any.
type lane int

const (
	urgentLane  lane = iota
	callLane         // Messages that a peer or a user waits for.
	consoleLane      // The GMKs of users who are signed in.
	storedLane       // The other users' GMKs.
	checkLane        // Key sets that nobody has needed yet.
	lanes
)

// workerCount leaves half of the cores to speech.
func workerCount() int { return min(max(runtime.GOMAXPROCS(0)/2, 1), 8) }

// pool runs ECCSI and SAKKE on a few goroutines, which exist only while there is work. Whoever adds work bounds it.
type pool struct {
	log  *slog.Logger
	size int

	mu      sync.Mutex
	queues  [lanes][]func()
	undone  [lanes]int // Queued or running.
	workers int
	closed  bool
	ended   sync.WaitGroup
}

func (p *pool) add(l lane, job func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return
	}
	p.queues[l] = append(p.queues[l], job)
	p.undone[l]++
	if p.workers < p.size {
		p.workers++
		p.ended.Go(p.work)
	}
}

func (p *pool) work() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := urgentLane; l < lanes && !p.closed; {
		if len(p.queues[l]) == 0 {
			l++
			continue
		}
		job := p.queues[l][0]
		p.queues[l][0], p.queues[l] = nil, p.queues[l][1:]
		p.mu.Unlock()
		loop.Guard(p.log, job)
		p.mu.Lock()
		p.undone[l]--
		l = urgentLane
	}
	p.workers--
}

// idle reports whether the lanes from first to last have nothing left to do.
func (p *pool) idle(first, last lane) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := first; l <= last; l++ {
		if p.undone[l] > 0 && !p.closed {
			return false
		}
	}
	return true
}

// close drops what is queued, and waits for what runs.
func (p *pool) close() {
	p.mu.Lock()
	p.closed = true
	p.mu.Unlock()
	p.ended.Wait()
}
