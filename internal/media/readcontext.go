package media

import (
	"log/slog"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// recvBatchSize is how many datagrams one socket may deliver before the next has its turn.
	recvBatchSize = 8
	// maxDatagram is one more than the largest datagram accepted, which is how a truncated one is known.
	maxDatagram = 4096
	// emptyingReads empties a socket buffer of the usual size, yet ends under a flood.
	emptyingReads = 64
	// flushBatchSize bounds how long a written packet waits for others in a busy round.
	flushBatchSize = 32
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

// readContext is what one goroutine needs to read ports.
type readContext struct {
	log       *slog.Logger
	drop      func(string)
	recvBatch *recvBatch
	written   batch
	now       time.Time
}

func newReadContext(log *slog.Logger, drop func(string)) *readContext {
	return &readContext{log: log, drop: drop, recvBatch: newRecvBatch()}
}

// read handles one batch of a port's datagrams, and reports whether more may wait.
func (rc *readContext) read(p *port) (more bool) {
	p.reading.Lock()
	p.readContext = rc
	count := p.socket.receive(rc.recvBatch)
	rc.guard(func() {
		p.releaseEarly()
		for i := range count {
			p.handle(rc.recvBatch.datagram(i))
		}
	})
	p.reading.Unlock()
	if len(rc.written) >= flushBatchSize {
		rc.guard(rc.written.flush)
	}
	return count == recvBatchSize
}

// empty handles and sends all that has reached a port.
func (rc *readContext) empty(p *port) {
	for range emptyingReads {
		if !rc.read(p) {
			break
		}
	}
	rc.guard(rc.written.flush)
}

// guard keeps a fault in one call from silencing all the others.
func (rc *readContext) guard(work func()) {
	if !loop.Guard(rc.log, work) {
		rc.drop(DropPanic)
	}
}
