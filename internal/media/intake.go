package media

import (
	"log/slog"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// inboxSize is how many datagrams one socket may deliver before the next has its turn.
	inboxSize = 8
	// maxDatagram is one more than the largest datagram accepted, which is how a truncated one is known.
	maxDatagram = 4096
	// emptyingReads empties a socket buffer of the usual size, yet ends under a flood.
	emptyingReads = 64
	// batchSize bounds how long a written packet waits for others in a busy round.
	batchSize = 32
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

// intake is what one goroutine needs to read ports.
type intake struct {
	log     *slog.Logger
	drop    func(string)
	inbox   *inbox
	written batch
	now     time.Time
}

func newIntake(log *slog.Logger, drop func(string)) *intake {
	return &intake{log: log, drop: drop, inbox: newInbox()}
}

// read handles one inbox of a port's datagrams, and reports whether more may wait.
func (in *intake) read(p *port) (more bool) {
	p.reading.Lock()
	p.intake = in
	count := p.socket.receive(in.inbox)
	in.guard(func() {
		p.releaseEarly()
		for i := range count {
			p.handle(in.inbox.datagram(i))
		}
	})
	p.reading.Unlock()
	if len(in.written) >= batchSize {
		in.guard(in.written.flush)
	}
	return count == inboxSize
}

// empty handles and sends all that has reached a port.
func (in *intake) empty(p *port) {
	for range emptyingReads {
		if !in.read(p) {
			break
		}
	}
	in.guard(in.written.flush)
}

// guard keeps a fault in one call from silencing all the others.
func (in *intake) guard(work func()) {
	if !loop.Guard(in.log, work) {
		in.drop(DropPanic)
	}
}
